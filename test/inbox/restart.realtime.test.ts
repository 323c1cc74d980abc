/** What a restart repeats and what it swallows, and tags with no message. */
import { readFileSync, writeFileSync } from "node:fs";
import { expect, test } from "vitest";
import { Simulator, TAGS, VirtualClock } from "../../src/sim/index.ts";
import { KINDS } from "../../src/sim/tag-models/kinds.ts";
import { TYPE_4_MODELS, Type4Chip } from "../../src/sim/tag-models/type4-chips.ts";
import { Type2Tag } from "../../src/sim/tag-models/ultralight.ts";
import { inboxAt } from "../support/inbox-at.ts";
import { textMessage, urlMessage } from "../support/messages.ts";
import { type RigOptions, rig } from "../support/rig.ts";
import { sandbox } from "../support/sandbox.ts";
import { edited } from "../support/tag-bench.ts";

test.each([
  ["heard Success is a new tap", async () => {}, 2],
  ["missed Success is a repeat", () => Promise.reject(new Error("gone")), 1],
])("after a restart, the same message from a phone that %s", async (_name, confirm, seq) => {
  const path = sandbox().path("inbox");
  const arrival = { visit: { reader: "r", startedAt: -60_000 }, via: "snep" };
  const first = (await inboxAt(path)).inbox;
  await first.deliver(textMessage("a"), { ...arrival, confirm });
  await first.close();
  const second = (await inboxAt(path)).inbox;
  await second.deliver(textMessage("a"), { ...arrival, confirm: async () => {} });
  expect([second.seq, second.ages.of(1)]).toEqual([seq, Infinity]);
});

const COUNTED = urlMessage("https://example.org/?cnt=000000");
const tagWith = (text: string) => KINDS.type2.make(KINDS.type2.first, textMessage(text));

/** Runs a daemon for a second with `tag` on its reader, after `emptyMs` with none. */
async function runWith(tag: ReturnType<typeof TAGS.type2>, options: RigOptions, emptyMs = 0) {
  const sim = new Simulator({ clock: new VirtualClock() });
  if (emptyMs === 0) sim.place(tag);
  const { clock, hub, stop, messages } = await rig({ sim, ...options });
  clock.waitFor = () => hub.inbox.settled;
  if (emptyMs > 0) await clock.advance(emptyMs).then(() => sim.place(tag));
  await clock.advance(1000);
  await stop();
  return { counters: hub.status().counters, messages };
}

test.each([
  ["lay there throughout", "a", 0, {}, 0],
  ["has another message now", "b", 0, {}, 1],
  ["comes back later", "a", 1500, {}, 1],
  ["is there after a long stop", "a", 0, { time: -60_000 }, 1],
  ["is there after a boot", "a", 0, { boot: "other" }, 1],
])("after a restart, a tag that %s", async (_name, text, emptyMs, change, times) => {
  const inbox = sandbox().path("inbox");
  await runWith(tagWith("a"), { inbox });
  const file = `${inbox}/tags.json`;
  writeFileSync(file, JSON.stringify({ ...JSON.parse(readFileSync(file, "utf8")), ...change }));
  const { counters } = await runWith(tagWith(text), { inbox }, emptyMs);
  expect(counters).toMatchObject({ tags: times, messages: times });
});

test.each([
  ["a counter", () => edited(new Type2Tag(COUNTED, "ntag213"), 4, { 41: "84000AFF 10050000" })],
  ["SUN", () => new Type4Chip(COUNTED, { ...TYPE_4_MODELS.ntag424, sun: [[24, 6]] })],
])("a tag with %s in its URL is not delivered again after a restart", async (_name, make) => {
  const [tag, inbox] = [make(), sandbox().path("inbox")];
  const [{ ndef }] = (await runWith(tag, { inbox })).messages;
  expect((await runWith(tag, { inbox })).counters).toMatchObject({ tags: 0, messages: 0 });
  expect((await runWith(tag, {})).messages[0].ndef).not.toBe(ndef);
});

test.each(["type2-blank", "no-ndef"])("a tag of kind %s is stored only with blankTags", async (kind) => {
  expect((await runWith(TAGS[kind](), {})).messages).toEqual([]);
  expect((await runWith(TAGS[kind](), { blankTags: true })).messages).toMatchObject([
    { via: "tag", serialNumber: expect.stringMatching(/^..:/), ndef: "", records: [] },
  ]);
});
