/** Which tag /web-nfc.js writes and locks, in Chromium with its back/forward cache on. */
import { expect, test } from "vitest";
import { browserForFile, hide } from "../support/browser.ts";
import { until } from "../support/processes.ts";
import { scriptPage } from "../support/script-page.ts";
import { numbered, serialOf, stateOf } from "../support/two-readers.ts";

const newTab = browserForFile();
const tags = () => [1, 2].map(numbered);
const TOO_LONG = '"x".repeat(200)';

test("a second write, and one after a refusal, go to the tag that lies there", async () => {
  const [[a], { run, lay, hub }] = [tags(), await scriptPage(newTab)];
  await lay(a);
  const outcomes =
    await run(`for (const text of ["first", ${TOO_LONG}, "second"]) log.push(await outcome(ndef.write(text)));
    return [...log, await outcome(ndef.makeReadOnly()), await outcome(ndef.makeReadOnly())];`);
  expect([outcomes, stateOf(a), hub.status().queued]).toEqual([
    ["done", "NetworkError", "done", "done", "done"],
    "second, locked",
    0,
  ]);
});

test.each([
  ["succeeded", '"new"', "new"],
  ["failed", TOO_LONG, "old"],
])(
  "a lock after a write that %s fails if the tag was lifted, and the next one is free",
  async (_name, message, state) => {
    const [[a, b], { run, lay, queued }] = [tags(), await scriptPage(newTab)];
    const written = run(`return outcome(ndef.write(${message}))`);
    await queued();
    const lift = await lay(a);
    await written;
    await lift();
    await lay(b);
    expect([await run("return outcome(ndef.makeReadOnly())"), stateOf(a), stateOf(b)]).toEqual([
      "NetworkError",
      state,
      "old",
    ]);
    expect([await run("return outcome(ndef.makeReadOnly())"), stateOf(b)]).toEqual(["done", "old, locked"]);
  },
);

test("a page that writes and locks what it reads spares a tag that rests on the other reader", async () => {
  const { run, lay, logged } = await scriptPage(newTab, { settings: { second: true } });
  const [resting, coming] = [numbered(99), [1, 2, 3, 4].map(numbered)];
  await lay(resting);
  await run(`await ndef.scan();
    ndef.onreading = async ({ serialNumber }) => {
      if (serialNumber === "${serialOf(99)}") return log.push("resting");
      await ndef.write(serialNumber);
      await ndef.makeReadOnly();
      log.push(serialNumber);
    };`);
  await logged(1);
  for (const [index, tag] of coming.entries()) {
    const lift = await lay(tag, "sim2");
    await logged(index + 2);
    await lift();
  }
  expect([resting, ...coming].map(stateOf)).toEqual(["old", ...[1, 2, 3, 4].map((n) => `${serialOf(n)}, locked`)]);
});

test("with a tag read on each reader, a handler is served before its first await, and refused after it", async () => {
  const [[a, b], { run, lay, logged }] = [tags(), await scriptPage(newTab, { settings: { second: true } })];
  await lay(a);
  await lay(b, "sim2");
  await run(`window.ending = new AbortController();
    await ndef.scan(ending);
    let bothRead;
    const waited = new Promise((resolve) => { bothRead = resolve; });
    ndef.onreading = async ({ serialNumber }) => {
      if (serialNumber === "${serialOf(2)}") return bothRead();
      await waited;
      log.push(await outcome(ndef.write("for the first")), await outcome(ndef.makeReadOnly()));
    };`);
  expect([await logged(2), stateOf(a), stateOf(b)]).toEqual([["NotAllowedError", "NotAllowedError"], "old", "old"]);
  await run(`ending.abort();
    await ndef.scan();
    ndef.onreading = ({ serialNumber }) => log.push(outcome(ndef.write(serialNumber).then(() => ndef.makeReadOnly())));`);
  await logged(4);
  expect(await run("return Promise.all(log.slice(2))")).toEqual(["done", "done"]);
  expect([a, b].map(stateOf)).toEqual([1, 2].map((n) => `${serialOf(n)}, locked`));
});

test("a write waits for the next tag on the page's last reader, and passes over one that rests on another", async () => {
  const [[a, b], { run, lay, queued }] = [tags(), await scriptPage(newTab, { settings: { second: true } })];
  const resting = numbered(99);
  await lay(resting);
  const lift = await lay(a, "sim2");
  await run('await ndef.write("first")');
  await lift();
  const written = run('await ndef.write("second")');
  await queued();
  await lay(b, "sim2");
  await written;
  expect([resting, a, b].map(stateOf)).toEqual(["old", "first", "second"]);
});

test("each scan reports a tag that lies there already, once, with what it holds now", async () => {
  const [[a], { run, lay, logged, deliver, client }] = [tags(), await scriptPage(newTab)];
  await lay(a);
  await client.push("new", { serialNumber: serialOf(1) });
  const scan = "await ndef.scan(); ndef.onreading = ({ message }) => log.push(textOf(message.records[0]));";
  await run(scan);
  await logged(1);
  await run(scan);
  await logged(2);
  await deliver(numbered(2).ndef);
  expect(await logged(4)).toEqual(["new", "new", "old", "old"]);
});

test.each([
  ['"new"', ["done", "done"], "new, locked"],
  [TOO_LONG, ["NetworkError", "NetworkError"], "old"],
])("makeReadOnly and then write(%s), before a tag comes, write first", async (message, outcomes, state) => {
  const [[a], { run, lay, queued, hub }] = [tags(), await scriptPage(newTab)];
  await run("window.locking = outcome(ndef.makeReadOnly())");
  await queued();
  await run('outcome(ndef.write("replaced"))');
  const both = run(`return Promise.all([locking, outcome(ndef.write(${message}, { target: "tag" }))])`);
  await until(
    () =>
      hub
        .status()
        .waiting.map(({ kind, target }) => `${kind} ${target}`)
        .join() === "push tag",
  );
  await lay(a);
  expect([await both, stateOf(a), hub.status().queued]).toEqual([outcomes, state, 0]);
});

test.each(["makeReadOnly()", 'write("new")'])(
  "a page that is left takes its %s along, and scans again on its return",
  async (call) => {
    const before = 'addEventListener("pageshow", ({ persisted }) => persisted && log.push("from the cache"));';
    const [[a, b], { run, page, origin, lay, queued, hub, logged }] = [tags(), await scriptPage(newTab, { before })];
    await run(`await ndef.scan(); ndef.onreading = () => log.push("reading"); window.ended = outcome(ndef.${call})`);
    await queued();
    await page.goto(`${origin}/elsewhere`);
    await until(() => hub.status().queued === 0);
    await (await lay(a))();
    await page.goBack({ waitUntil: "commit" });
    await until(() => hub.status().subscribers === 1);
    await lay(b);
    expect([await logged(2), await run("return ended")]).toEqual([["from the cache", "reading"], "AbortError"]);
    expect([a, b].map(stateOf)).toEqual(["old", "old"]);
  },
);

test("a page that is hidden loses its lock, and gets no other", async () => {
  const [[a], { run, page, lay, queued }] = [tags(), await scriptPage(newTab)];
  await run("window.locking = outcome(ndef.makeReadOnly())");
  await queued();
  await hide(page);
  expect(await run("return locking")).toBe("AbortError");
  await lay(a);
  expect([await run("return outcome(ndef.makeReadOnly())"), stateOf(a)]).toEqual(["NotAllowedError", "old"]);
});
