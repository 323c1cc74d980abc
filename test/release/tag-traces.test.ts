/** The traces that the release d39897e recorded of tags replay to their messages, though the driver asks otherwise. */
import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { Replay, VirtualClock } from "../../src/sim/index.ts";
import { rig } from "../support/rig.ts";

const read = (name: string) => readFileSync(new URL(`tag-traces/${name}`, import.meta.url), "utf8");
const deliveredBy = (kind: string) =>
  read(`${kind}.jsonl`)
    .trimEnd()
    .split("\n")
    .map((line) => JSON.parse(line));

async function replayed(trace: string, settings = {}) {
  const sim = new Replay(trace, { clock: new VirtualClock() });
  const { clock, messages, stop } = await rig({ sim, ...settings });
  await clock.run(sim.finished);
  await stop();
  return { messages, skipped: sim.skipped };
}

test.each(["type2", "mifare-classic", "type3", "type4a", "type4b"])("a %s tag gives its messages", async (kind) => {
  expect(await replayed(read(`${kind}.trace`))).toMatchObject({ messages: deliveredBy(kind), skipped: 0 });
});

test.each([{ pollMs: 50 }, { role: "initiator" }])("so does a Classic card with %j", async (settings) => {
  const { messages } = await replayed(read("mifare-classic.trace"), settings);
  expect(messages).toMatchObject(deliveredBy("mifare-classic"));
});

test.each([
  ["type2", "28"],
  ["mifare-classic", "09"],
])("a %s trace that lacks the READ of %sh gives no message that needs it", async (kind, address) => {
  const lines = read(`${kind}.trace`).split("\n");
  const at = lines.findIndex((line) => line.includes(`d4400130${address}`));
  const next = lines.findIndex((line, index) => index > at && line.includes(">"));
  const { messages } = await replayed(lines.toSpliced(at, next - at).join("\n"));
  expect(messages).toMatchObject(deliveredBy(kind).slice(0, -1));
});
