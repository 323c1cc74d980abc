import { readdirSync, readFileSync, statSync } from "node:fs";
import { basename, join } from "node:path";
import { expect, test } from "vitest";
import { PHONES, Replay, VirtualClock } from "../../src/sim/index.ts";
import { parseTrace } from "../../src/trace/trace-file.ts";
import { blobMessage, bytesOf, textMessage } from "../support/messages.ts";
import { rig } from "../support/rig.ts";
import { sandbox } from "../support/sandbox.ts";

const TRACES = join(import.meta.dirname, "../fixtures/traces");

async function replayed(trace: string) {
  const sim = new Replay(trace, { clock: new VirtualClock() });
  const { clock, messages } = await rig({ sim, seed: 99 });
  await clock.run(sim.finished);
  return messages;
}

/** Records touches in both roles, on a line and an air with faults. */
async function recorded() {
  const box = sandbox();
  const { sim, touch, stop, clock, messages } = await rig({ trace: box.path("trace") });
  await clock.advance(500);
  sim.air.faults = { loss: 0.03, damage: 0.03 };
  sim.cable.faults = { damage: 0.005 };
  await touch({ ...PHONES["android-7"], listens: [] }, { send: blobMessage(3000) });
  await touch({ ...PHONES["android-2.3"], polls: [] }, { send: textMessage("hello") });
  await stop();
  return { box, messages, trace: readFileSync(box.path("trace"), "utf8") };
}

test("a trace replays to the same messages, also one that begins in the middle and ends in half a line", async () => {
  const { trace, messages, box } = await recorded();
  expect(messages).toHaveLength(2);
  expect((await replayed(trace)).map(bytesOf)).toEqual(messages.map(bytesOf));
  const lines = trace.split("\n");
  expect((await replayed([lines[0], ...lines.slice(30)].join("\r\n").slice(0, -9))).map(bytesOf)).toEqual(
    messages.map(bytesOf),
  );
  expect((await box.llcpd(["replay", "trace"]).exited).stdout).toMatch(/#1 .* by snep.*#2 .* by npp.*"hello"/s);
});

test("decode shows a trace layer by layer", async () => {
  const { box } = await recorded();
  const { stdout } = await box.llcpd(["decode", "trace"]).exited;
  for (const line of [
    /line 921600 baud/,
    /> chip TgInitAsTarget/,
    /< {3}DEP ATR/,
    /< {5}LLCP version 1.2, MIU 2175/,
    /< {3}DEP more pni=\d data=\(251 bytes\)/,
    /< {5}LLCP CONNECT 32 to 4/,
    /< {7}SNEP PUT of 3030 bytes, \d+ to come/,
    /> {7}SNEP CONTINUE/,
    /> {7}SNEP SUCCESS/,
    /LLCP CONNECT 32 to 1 .*name="com.android.npp"/,
  ]) {
    expect(stdout).toMatch(line);
  }
});

test("a trace is for its owner alone, and the one before is kept", async () => {
  const { box, trace } = await recorded();
  await (await rig({ trace: box.path("trace") })).stop();
  expect([statSync(box.path("trace")).mode & 0o777, readFileSync(box.path("trace.1"), "utf8")]).toEqual([0o600, trace]);
});

test.each([
  ["hello", "it is not a trace"],
  ["# llcpd trace 2\n", "needs a newer llcpd"],
  ["# llcpd trace 1\n1.0 1 > 0g\n\n", "line 2"],
])("%j is refused", (text, message) => expect(() => parseTrace(text)).toThrow(message));

// To make a report into a test, add its trace to the folder, and what "llcpd replay --json" should print beside it.
test.each(readdirSync(TRACES).filter((name) => name.endsWith(".trace")))("%s delivers its messages", async (name) => {
  const expected = readFileSync(join(TRACES, `${basename(name, ".trace")}.jsonl`), "utf8")
    .split("\n")
    .filter(Boolean)
    .map((line) => JSON.parse(line));
  const essence = ({ via, ndef }) => ({ via, ndef });
  expect((await replayed(readFileSync(join(TRACES, name), "utf8"))).map(essence)).toEqual(expected.map(essence));
});
