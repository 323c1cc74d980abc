/** What each example in section 7 of Web NFC's draft does, through /web-nfc.js and in today's spelling. */
import { expect, test } from "vitest";
import { decodeMessage, encodeMessage } from "../../src/ndef/index.ts";
import { TAGS } from "../../src/sim/index.ts";
import { browserForFile } from "../support/browser.ts";
import { textMessage } from "../support/messages.ts";
import { until } from "../support/processes.ts";
import { scriptPage } from "../support/script-page.ts";

const newTab = browserForFile();
const GIF = "R0lGODlhAQABAAAAACwAAAAAAQABAAACAkQBADs=";
const json = (value: object, id = "") => ({
  recordType: "mime",
  mediaType: "application/json",
  id,
  payload: Buffer.from(JSON.stringify(value)),
});

/** Writes a tag from the page, and then has the page read it with `onRecords`. */
async function writeAndRead(message: string, onRecords: string) {
  const { run, sim, logged, lift } = await scriptPage(newTab);
  const tag = TAGS.type2();
  const remove = sim.place(tag);
  await run(`await ndef.write(${message})`);
  await lift(remove);
  await run(`await ndef.scan(); ndef.onreading = ({ message }) => log.push((${onRecords})(message.records));`);
  sim.place(tag);
  return { onTag: decodeMessage(tag.ndef), read: (await logged(1))[0] };
}

test("7.1: a text goes to a tag, or to a phone", async () => {
  const { onTag, read } = await writeAndRead('"Good morning"', "([record]) => [textOf(record), record.lang]");
  expect([onTag, read]).toMatchObject([[{ text: "Good morning" }], ["Good morning", "en"]]);
  const { run, sim } = await scriptPage(newTab);
  const [, { received }] = await Promise.all([run('await ndef.write("Hi")'), sim.touch("android-7", { staysFor: 1 })]);
  expect(received[0].ndef).toEqual(textMessage("Hi"));
});

test("7.2: a text for phones passes a tag by", async () => {
  const { run, sim, logged, queued } = await scriptPage(newTab);
  await run("await ndef.scan(); ndef.onreading = () => log.push('tag');");
  const written = run('await ndef.write("Phones only", { target: "peer" })');
  await queued();
  const tag = TAGS.type2(textMessage("old"));
  const remove = sim.place(tag);
  await logged(1);
  remove();
  const [{ received }] = await Promise.all([sim.touch("android-7", { staysFor: 1 }), written]);
  expect([received[0].ndef, tag.ndef]).toEqual([textMessage("Phones only"), textMessage("old")]);
});

test("7.3: a URL", async () => {
  const url = "https://example.org/nfc/";
  const { onTag, read } = await writeAndRead(
    `{ records: [{ recordType: "url", data: "${url}" }] }`,
    "(r) => textOf(r[0])",
  );
  expect([onTag, read]).toMatchObject([[{ recordType: "url", url }], url]);
});

test.each([
  ["unformatted", () => TAGS["type2-blank"]()],
  ["erased", () => TAGS.type4a(encodeMessage([{ recordType: "empty" }]))],
])("7.4: an %s tag is written when it is read", async (_name, make) => {
  const { run, sim, logged } = await scriptPage(newTab);
  await run(`await ndef.scan();
    ndef.onreading = async ({ message: { records: [first] } }) => {
      if (!first || first.recordType === "empty") log.push(await outcome(ndef.write("First words")));
    };`);
  const tag = make();
  sim.place(tag);
  expect([await logged(1), tag.ndef]).toEqual([["done"], textMessage("First words")]);
});

test("7.4: a text, a URL, JSON and a picture are read", async () => {
  const { run, sim, logged } = await scriptPage(newTab);
  await run(`await ndef.scan();
    ndef.addEventListener("reading", async ({ serialNumber, message: { records: [text, url, data, picture] } }) => {
      const image = new Image();
      image.src = URL.createObjectURL(new Blob([picture.data], { type: picture.mediaType }));
      await image.decode();
      log.push(serialNumber, textOf(text), text.lang, textOf(url), JSON.parse(textOf(data)), image.width);
    });`);
  const records = [
    { recordType: "text", text: "Grüße", lang: "de", encoding: "utf-16be" },
    { recordType: "url", url: "https://www.example.org/" },
    json({ a: 1 }),
    { recordType: "mime", mediaType: "image/gif", payload: GIF },
  ];
  sim.place(TAGS.type2(encodeMessage(records)));
  const serialNumber = expect.stringMatching(/^04(:[0-9a-f]{2}){6}$/);
  expect(await logged(6)).toEqual([serialNumber, "Grüße", "de", "https://www.example.org/", { a: 1 }, 1]);
});

test("7.5: a phone's saved game is read by its ID, and answered in the same touch", async () => {
  const { run, sim, logged } = await scriptPage(newTab);
  await run(`await ndef.scan();
    ndef.onreading = async ({ serialNumber, message }) => {
      const saved = message.records.find(({ id }) => id?.startsWith("https://game.example/chess"));
      const data = utf8(JSON.stringify({ level: JSON.parse(textOf(saved)).level + 1 }));
      await ndef.write({ records: [{ id: "/chess/next", recordType: "mime", mediaType: "application/json", data }] });
      log.push(serialNumber);
    };`);
  const send = encodeMessage([json({ level: 3 }, "https://game.example/chess/1")]);
  const { received, links } = await sim.touch("android-7", { send, staysFor: 1 });
  const answer = encodeMessage([json({ level: 4 }, "/chess/next")]);
  expect([await logged(1), links.length, received[0].ndef]).toEqual([[""], 1, answer]);
});

test("7.6: JSON is written and read", async () => {
  const { read } = await writeAndRead(
    `{ records: ["A", "B"].map((name) => (
      { recordType: "mime", mediaType: "application/json", data: utf8(JSON.stringify({ name })) })) }`,
    "(records) => records.map((record) => [record.mediaType, JSON.parse(textOf(record)).name])",
  );
  expect(read).toEqual(["A", "B"].map((name) => ["application/json", name]));
});

test("7.7: a page that scans reads what a tag held, in the touch that writes it", async () => {
  const { run, sim, logged, queued } = await scriptPage(newTab);
  const written = run(`await ndef.scan();
    ndef.onreading = ({ message }) => log.push(textOf(message.records[0]));
    await ndef.write("new");`);
  await queued();
  const tag = TAGS.type3(textMessage("old"));
  sim.place(tag);
  await written;
  expect([await logged(1), tag.ndef]).toEqual([["old"], textMessage("new")]);
});

test("7.8: a signal stops one scan, and the last ends the subscription", async () => {
  const { run, deliver, logged, hub } = await scriptPage(newTab);
  await run(`window.stops = [new AbortController(), new AbortController()];
    for (const [index, { signal }] of stops.entries()) {
      const reader = new NDEFReader();
      reader.onreading = () => log.push(index);
      await reader.scan({ signal });
    }
    stops[0].abort();`);
  await deliver(textMessage("a"));
  expect([await logged(1), hub.status().subscribers]).toEqual([[1], 1]);
  await run("stops[1].abort()");
  await until(() => hub.status().subscribers === 0);
});

test("7.9: a smart poster, whose local types have a colon in the page and none on the tag", async () => {
  const { onTag, read } = await writeAndRead(
    `{ records: [{ recordType: "smart-poster", data: { records: [
      { recordType: "url", data: "https://example.org/clip" },
      { recordType: ":t", data: utf8("image/gif") },
      { recordType: "text", data: "A clip" },
      { recordType: ":s", data: Uint8Array.of(0, 0, 8, 0) },
      { recordType: ":act", data: Uint8Array.of(0) },
    ] } }] }`,
    "([poster]) => poster.toRecords().map(({ recordType }) => recordType)",
  );
  const value = { titles: [{ text: "A clip" }], mediaType: "image/gif", size: 2048, action: "do" };
  expect([onTag, read]).toMatchObject([
    [{ url: "https://example.org/clip", value }],
    ["url", ":t", "text", ":s", ":act"],
  ]);
});

test("7.10: an external record's message is read", async () => {
  const { run, sim, logged } = await scriptPage(newTab);
  await run(`await ndef.scan();
    ndef.onreading = ({ message: { records: [post] } }) => {
      const [text, action] = post.toRecords();
      log.push(post.recordType, textOf(text), action.recordType, action.data.getUint8(0));
    };`);
  const records = [
    { recordType: "text", text: "A post" },
    { tnf: 1, type: "act", payload: Buffer.of(2) },
  ];
  sim.place(TAGS.type2(encodeMessage([{ recordType: "example.org:post", records }])));
  expect(await logged(4)).toEqual(["example.org:post", "A post", ":act", 2]);
});

test("7.11: an external record's message is written", async () => {
  const { onTag } = await writeAndRead(
    `{ records: [{ recordType: "game.example:a", data: { records: [
      { recordType: "url", data: "https://game.example/7" },
      { recordType: "text", data: "Level seven" },
      { recordType: "mime", mediaType: "image/gif", data: Uint8Array.from(atob("${GIF}"), (c) => c.charCodeAt()) },
    ] } }] }`,
    "() => 0",
  );
  const records = [
    { url: "https://game.example/7" },
    { text: "Level seven" },
    { mediaType: "image/gif", payload: GIF },
  ];
  expect(onTag).toMatchObject([{ recordType: "game.example:a", records }]);
});

test("7.12: unknown records inside an external one", async () => {
  const { read } = await writeAndRead(
    `{ records: [{ recordType: "example.org:listItem", data: {
      records: ["Milk", "One litre"].map((text) => ({ recordType: "unknown", data: utf8(text) })) } }] }`,
    "([item]) => [item.recordType, ...item.toRecords().map(textOf)]",
  );
  expect(read).toEqual(["example.org:listItem", "Milk", "One litre"]);
});
