/** What the inbox leaves on disk for its next start. */
import { cpSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { afterEach, expect, test, vi } from "vitest";
import { RestingTags } from "../../src/inbox/resting-tags.ts";
import { VirtualClock } from "../../src/sim/index.ts";
import { inboxAt } from "../support/inbox-at.ts";
import { textMessage } from "../support/messages.ts";
import { sandbox } from "../support/sandbox.ts";

afterEach(() => {
  vi.restoreAllMocks();
  vi.useRealTimers();
});

const arrival = { visit: { reader: "r", startedAt: 0 }, via: "snep" };
const unheard = { ...arrival, confirm: () => Promise.reject(new Error("gone")) };

test("seq outlasts a crash and the deletion of every message file", async () => {
  const { path } = sandbox();
  const { inbox, files } = await inboxAt(path("inbox"));
  await inbox.deliver(textMessage("a"), unheard);
  await inbox.settled;
  cpSync(path("inbox"), path("crashed"), { recursive: true });
  for (const name of files()) rmSync(path(`crashed/${name}`));
  expect((await inboxAt(path("crashed"))).inbox.seq).toBe(1);
});

test("a phone that missed Success before a restart has its message delivered once", async () => {
  vi.useFakeTimers({ toFake: ["Date"] });
  const path = sandbox().path("inbox");
  const first = (await inboxAt(path)).inbox;
  await first.deliver(textMessage("a"), unheard);
  await first.close();
  const { inbox, counters } = await inboxAt(path);
  await inbox.deliver(textMessage("a"), { ...arrival, confirm: async () => {} });
  expect([inbox.seq, counters.repeats]).toEqual([1, 1]);
});

test.each([
  ["is known after 20 s", { pauseMs: 20_000 }, true],
  ["is new after 31 s", { pauseMs: 31_000 }, false],
  ["is new after a boot", { boot: "other" }, false],
  ["is new if it was lifted before the stop", { lifted: true }, false],
])("a tag that lay on the reader %s", async (_name, { pauseMs = 0, boot, lifted }, known) => {
  const [{ folder, path }, clock, stay] = [sandbox(), new VirtualClock(), {}];
  const [before, after] = [new RestingTags(clock), new RestingTags(clock)];
  const machineTime = vi.spyOn(process.hrtime, "bigint").mockReturnValue(0n);
  await before.load(folder);
  before.rests(stay, "tag");
  if (lifted) before.left(stay);
  await before.close();
  const file = path("tags.json");
  if (boot) writeFileSync(file, JSON.stringify({ ...JSON.parse(readFileSync(file, "utf8")), boot }));
  machineTime.mockReturnValue(BigInt(pauseMs * 1e6));
  await after.load(folder);
  expect(after.claim("tag")).toBe(known);
});
