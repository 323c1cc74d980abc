import { describe, expect, test } from "vitest";
import { NDEFMessage, NDEFReader, NDEFReadingEvent, NDEFRecord, NDEFWriter } from "../../src/client/index.ts";
import { initForDecoded } from "../../src/client/web-nfc/ndef-message.ts";
import { decodeMessage, encodeMessage } from "../../src/ndef/index.ts";
import { TAGS } from "../../src/sim/index.ts";
import { textMessage } from "../support/messages.ts";
import { until } from "../support/processes.ts";
import { sandbox } from "../support/sandbox.ts";
import { nextReading, textOf, utf8, webNfc } from "../support/web-nfc.ts";

/** Pushes to a phone, and has the phone beam the same bytes back. */
async function thereAndBack(message, { filter = {}, options = {} } = {}) {
  const { writer, sim, scan } = await webNfc();
  const [, { received }] = await Promise.all([writer.push(message, options), sim.touch("android-7", { staysFor: 1 })]);
  const reading = nextReading(await scan(filter));
  await sim.touch("android-7", { send: received[0].ndef });
  return { atPhone: decodeMessage(received[0].ndef), records: (await reading).message.records };
}

describe("the peer examples of the specification's section 7", () => {
  test.each([
    ["7.1", {}],
    ["7.2", { target: "peer" }],
  ])("%s: a string is a text record", async (_number, options) => {
    const { atPhone, records } = await thereAndBack("Good morning", { options });
    expect(atPhone).toMatchObject([{ text: "Good morning", lang: "en" }]);
    expect([records[0].recordType, records[0].lang, records[0].mediaType, textOf(records[0])]).toEqual([
      "text",
      "en",
      null,
      "Good morning",
    ]);
  });

  test("7.3: a URL", async () => {
    const { atPhone, records } = await thereAndBack({
      records: [{ recordType: "url", data: "https://example.org/nfc" }],
    });
    expect([atPhone[0].url, textOf(records[0])]).toEqual(Array(2).fill("https://example.org/nfc"));
  });

  test("7.5: a reading that matches an ID is answered with a push, in the same touch", async () => {
    const { scan, writer, sim, deliver } = await webNfc();
    const state = (id: string, level: number) => ({
      id,
      recordType: "mime",
      mediaType: "application/json",
      data: utf8(JSON.stringify({ level })),
    });
    const reader = await scan({ id: "https://game.example/saves/chess" });
    const levels: number[] = [];
    reader.onreading = ({ message }) => {
      levels.push(JSON.parse(textOf(message.records[0])).level);
      return writer.push({ records: [state("/saves/chess/next", 4)] });
    };
    const encoded = ({ data, ...rest }) => encodeMessage([{ ...rest, payload: data }]);
    await deliver(encoded(state("https://game.example/saves/go", 9)));
    const send = encoded(state("https://eu.game.example/saves/chess/1", 3));
    const { received, links } = await sim.touch("android-7", { send, staysFor: 1 });
    expect([levels, links.length, received[0].ndef]).toEqual([[3], 1, encoded(state("/saves/chess/next", 4))]);
  });

  test("7.6: JSON records, with a media type filter", async () => {
    const people = [{ name: "A" }, { name: "B" }];
    const message = {
      records: people.map((person) => ({
        recordType: "mime",
        mediaType: "application/json",
        data: utf8(JSON.stringify(person)),
      })),
    };
    const { records } = await thereAndBack(message, { filter: { mediaType: "application/*json" } });
    expect(records.map((record) => JSON.parse(textOf(record)))).toEqual(people);
  });

  test("7.8: a signal stops the scan", async () => {
    const { scan, hub } = await webNfc();
    const controller = new AbortController();
    await scan({ signal: controller.signal });
    expect(hub.status().subscribers).toBe(1);
    controller.abort();
    await until(() => hub.status().subscribers === 0);
  });

  test("7.9: a smart poster with its local types", async () => {
    const records = [
      { recordType: "url", data: "https://example.org/clip" },
      { recordType: "t", data: "image/gif" },
      { recordType: "text", data: "A clip" },
      { recordType: "s", data: 2048 },
      { recordType: "act", data: 0 },
    ];
    const back = await thereAndBack({ records: [{ recordType: "smart-poster", data: { records } }] });
    expect(back.atPhone).toMatchObject([
      {
        url: "https://example.org/clip",
        value: { titles: [{ text: "A clip" }], mediaType: "image/gif", size: 2048, action: "do" },
      },
    ]);
    expect(back.records[0].toRecords().map(({ recordType }) => recordType)).toEqual(["url", "t", "text", "s", "act"]);
  });

  test("7.10 to 7.12: a message inside an external record", async () => {
    const inner = [
      { recordType: "text", data: "A post" },
      { recordType: "act", data: Uint8Array.of(2) },
      { recordType: "url", data: "https://example.org/" },
      { recordType: "mime", mediaType: "image/png", data: Uint8Array.of(1, 2).buffer },
      { recordType: "unknown", data: utf8("Milk") },
    ];
    const recordType = "example.org:listItem";
    const { records } = await thereAndBack(
      { records: [{ recordType, data: { records: inner } }] },
      { filter: { recordType } },
    );
    const [text, action, url, image, item] = records[0].toRecords();
    expect([textOf(text), action.data?.getUint8(0), textOf(url), image.mediaType, textOf(item)]).toEqual([
      "A post",
      2,
      "https://example.org/",
      "image/png",
      "Milk",
    ]);
  });
});

describe("the tag examples of the specification's section 7", () => {
  test.each([
    ["7.1", "Good morning", { text: "Good morning" }],
    ["7.3", { records: [{ recordType: "url", data: "https://example.org/nfc" }] }, { url: "https://example.org/nfc" }],
  ])("%s: with no target, a push goes to a tag too", async (_number, message, record) => {
    const { writer, sim, hub } = await webNfc();
    const [tag, push] = [TAGS.type2(), writer.push(message)];
    await until(() => hub.status().queued);
    sim.place(tag);
    await push;
    expect(decodeMessage(tag.ndef)).toMatchObject([record]);
  });

  test.each([
    ["unformatted", () => TAGS["type2-blank"]()],
    ["erased", () => TAGS.type4a(encodeMessage([{ recordType: "empty" }]))],
  ])("7.4: an %s tag is read, and written while it lies there", async (_name, make) => {
    const { scan, writer, sim } = await webNfc();
    const [tag, reading] = [make(), nextReading(await scan())];
    sim.place(tag);
    const { message, serialNumber } = await reading;
    expect([message.records.filter(({ recordType }) => recordType !== "empty"), serialNumber]).toEqual([
      [],
      expect.stringMatching(/^04(:[0-9a-f]{2}){6}$/),
    ]);
    await writer.push({ records: [{ recordType: "text", data: "First words" }] });
    expect(tag.ndef).toEqual(textMessage("First words"));
  });

  test("7.7: with ignoreRead false, what a tag held is read in the touch that writes it", async () => {
    const { scan, writer, sim, hub } = await webNfc();
    const [tag, reading] = [TAGS.type3(textMessage("old")), nextReading(await scan())];
    const push = writer.push("new", { target: "tag", ignoreRead: false });
    await until(() => hub.status().queued);
    sim.place(tag);
    await push;
    expect([textOf((await reading).message.records[0]), tag.ndef]).toEqual(["old", textMessage("new")]);
  });

  test("a tag without NDEF is an error event and is not supported; overwrite false is not allowed on a full one", async () => {
    const { scan, writer, sim } = await webNfc();
    const reader = await scan();
    const error = new Promise((resolve) => {
      reader.onerror = resolve;
    });
    const remove = sim.place(TAGS["no-ndef"]());
    await error;
    await expect(writer.push("a")).rejects.toMatchObject({ name: "NotSupportedError" });
    remove();
    sim.place(TAGS.type2(textMessage("old")));
    await expect(writer.push("a", { overwrite: false })).rejects.toMatchObject({ name: "NotAllowedError" });
  });
});

test("NDEFReader.write pushes too, and a message that was read can be passed on unchanged", async () => {
  const { scan, sim, deliver } = await webNfc();
  const reader = await scan();
  const ndef = encodeMessage([{ tnf: 1, type: "T", payload: "gmVuAEgAaQ==" }, { recordType: "Hs" }]);
  const [{ message }] = await Promise.all([nextReading(reader), deliver(ndef)]);
  expect(textOf(message.records[0])).toBe("Hi");
  const [, { received }] = await Promise.all([reader.write(message), sim.touch("android-7", { staysFor: 1 })]);
  expect(received[0].ndef).toEqual(ndef);
});

test("a blank tag that is stored too is one reading", async () => {
  const { scan, sim, hub, deliver } = await webNfc({ blankTags: true });
  const [reader, lengths] = [await scan(), [] as number[]];
  reader.onreading = ({ message }) => lengths.push(message.records.length);
  sim.place(TAGS.type2());
  await until(() => hub.status().inbox.seq === 1);
  await deliver(textMessage("a"));
  await until(() => lengths.includes(1));
  expect(lengths).toEqual([0, 1]);
});

test("a second scan replaces the filter of the first", async () => {
  const { scan, deliver, hub } = await webNfc();
  const [reader, stop] = [await scan({ recordType: "url" }), new AbortController()];
  await reader.scan({ recordType: "text", signal: stop.signal });
  await until(() => hub.status().subscribers === 1);
  const [{ message }] = await Promise.all([nextReading(reader), deliver(textMessage("a"))]);
  stop.abort();
  expect(textOf(message.records[0])).toBe("a");
});

describe("errors have the specification's names", () => {
  const nameOf = (work: Promise<unknown>) =>
    work.then(
      () => "none",
      (error) => error.name,
    );

  test("with no daemon, a bad pattern, and a signal that has fired", async () => {
    const options = { socket: sandbox().socket };
    const [reader, writer, signal] = [new NDEFReader(options), new NDEFWriter(options), AbortSignal.abort()];
    const attempts = [
      reader.scan(),
      writer.push("a"),
      reader.scan({ id: "http://a" }),
      reader.scan({ signal }),
      writer.push("a", { signal }),
      writer.push({ records: [] }),
    ];
    expect(await Promise.all(attempts.map(nameOf))).toEqual([
      "NotSupportedError",
      "NotSupportedError",
      "SyntaxError",
      "AbortError",
      "AbortError",
      "TypeError",
    ]);
  });

  test("a push is aborted by its signal and by the next push, and a phone without Beam is not supported", async () => {
    const { writer, sim, hub } = await webNfc();
    const controller = new AbortController();
    const [replaced, aborted] = [nameOf(writer.push("a")), nameOf(writer.push("b", { signal: controller.signal }))];
    controller.abort();
    expect([await replaced, await aborted]).toEqual(["AbortError", "AbortError"]);
    const unsupported = nameOf(writer.push("c", { target: "peer" }));
    await until(() => hub.status().queued);
    await sim.touch("no-beam");
    expect(await unsupported).toBe("NotSupportedError");
  });

  test.each([
    [{ recordType: "text", data: 1 }, "TypeError"],
    [{ recordType: "text", data: "a", mediaType: "text/plain" }, "TypeError"],
    [{ recordType: "text", data: "a", encoding: "latin1" }, "TypeError"],
    [{ recordType: "text", data: "a", lang: "a".repeat(64) }, "SyntaxError"],
    [{ recordType: "url", data: "not a URL" }, "TypeError"],
    [{ recordType: "mime", data: "a" }, "TypeError"],
    [{ recordType: "act", data: utf8("a") }, "TypeError"],
    [{ recordType: "No type", data: utf8("a") }, "TypeError"],
    [{ recordType: "empty", id: "a" }, "TypeError"],
    [{}, "TypeError"],
  ])("new NDEFRecord(%j) throws %s", async (init, name) =>
    expect(await nameOf((async () => new NDEFRecord(init))())).toBe(name),
  );

  test("only posters and external records hold records", () => {
    expect(() => new NDEFRecord({ data: "a" }).toRecords()).toThrow(
      expect.objectContaining({ name: "NotSupportedError" }),
    );
    expect(new NDEFRecord({ recordType: "a.org:b", data: utf8("no message") }).toRecords()).toEqual([]);
  });
});

test("the constructors fill in the defaults", () => {
  const records = [{ data: utf8("a") }, { recordType: "empty" }, { data: "ä", encoding: "utf-16", lang: "de" }];
  const event = new NDEFReadingEvent("reading", { serialNumber: null, message: new NDEFMessage({ records }) });
  const [mime, empty, text] = event.message.records;
  expect([event.serialNumber, mime.mediaType, mime.data?.buffer.byteLength, empty.data]).toEqual([
    "",
    "application/octet-stream",
    1,
    null,
  ]);
  expect([text.encoding, text.lang, textOf(text), Object.isFrozen(event.message.records)]).toEqual([
    "utf-16le",
    "de",
    "ä",
    true,
  ]);
});

test("a text that is not valid UTF-8 still has its encoding and language, and its data is the text alone", () => {
  const [record] = decodeMessage(Buffer.from("d101075402656e436166e9", "hex"));
  const { encoding, lang, data } = new NDEFRecord(initForDecoded(record));
  expect([encoding, lang, Buffer.from(data.buffer).toString("hex")]).toEqual(["utf-8", "en", "436166e9"]);
});

test.each([
  ["act", Uint8Array.of(0)],
  ["s", Uint8Array.of(0, 0, 1, 0)],
  ["t", utf8("image/png")],
])("the local type %s can be given with a colon, is written without one, and reads without one", (type, data) => {
  const poster = (recordType: string) =>
    new NDEFRecord({
      recordType: "smart-poster",
      data: {
        records: [
          { recordType: "url", data: "https://example.org/" },
          { recordType, data },
        ],
      },
    });
  const [plain, marked] = [poster(type), poster(`:${type}`)];
  expect(Buffer.from(marked.data.buffer)).toEqual(Buffer.from(plain.data.buffer));
  expect(decodeMessage(Buffer.from(marked.data.buffer))[1]).toMatchObject({ tnf: 1, type });
  expect(marked.toRecords()[1].recordType).toBe(type);
});
