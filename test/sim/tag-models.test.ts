/** The simulated tags against their data sheets, command by command. */
import { expect, test } from "vitest";
import { EMPTY, hex } from "../../src/base/bytes.ts";
import { pollTypeA, SLP_REQ } from "../../src/sim/anticollision.ts";
import { type SimulatedTag, TAGS } from "../../src/sim/index.ts";
import { ClassicTag } from "../../src/sim/tag-models/mifare-classic.ts";
import { Type2Tag } from "../../src/sim/tag-models/ultralight.ts";
import { idOf } from "../../src/tags/selection.ts";
import { tagBench } from "../support/tag-bench.ts";

/** Each step is a command and, after the ">", the start of its answer. A step without one must be acknowledged. */
function play(tag: SimulatedTag, steps: readonly string[]) {
  for (const step of steps) {
    const [command, expected = "0a"] = step.replaceAll(" ", "").split(">");
    const { answer, idle } = tag.respond({ framing: "A", data: hex(command) });
    expect(idle ? "refused" : answer.toString("hex").slice(0, expected.length), step).toBe(expected);
  }
}

test.each([
  ["the serial number is fixed", ["a2 00 00000000 > refused", "30 00 > 04a1b29f c3d4e580 72"]],
  ["the CC is one-time", ["a2 03 0000000f", "a2 03 00000000", "30 03 > e110120f"]],
  [
    "a static lock bit is one-time",
    ["a2 02 ffff1000", "a2 02 00000000", "30 02 > 72481000", "a2 04 00000000 > refused"],
  ],
  ["a block-locking bit freezes lock bits", ["a2 02 00000200", "a2 02 0000f0ff", "30 02 > 724802fc"]],
  ["a dynamic lock bit locks two pages", ["a2 28 02000000", "a2 11 00000000", "a2 13 00000000 > refused"]],
  ["dynamic lock bits freeze too", ["a2 28 00000100", "a2 28 07000000", "30 28 > 040001bd"]],
  ["a READ rolls over, and hides the password", ["30 2b > 00000000 00000000 04a1b29f", "30 2d > refused"]],
  ["AUTH0 guards writes", ["a2 29 04000005", "a2 05 00000000 > refused", "1b ffffffff > 0000", "a2 05 00000000"]],
  ["PROT guards reads", ["a2 2a 80000000", "a2 29 04000005", "30 04 > 0300fe00 04a1b29f", "30 05 > refused"]],
  ["CFGLCK locks the configuration", ["a2 2a 40000000", "a2 29 04000005 > refused", "a2 2b 01020304"]],
])("NTAG213: %s", (_name, steps) => play(new Type2Tag(EMPTY, "ntag213", hex("04A1B2C3D4E580")), steps));

const [A, B] = ["60 07 ffffffffffff 01020304", "61 07 ffffffffffff 01020304"];
const trailer = (access: string) => `a0 07 ffffffffffff ${access} 69 ffffffffffff`;
const WRITE = `a0 04 ${"11".repeat(16)}`;

test.each([
  ["a key opens one sector", ["30 04 > refused", "60 07 000000000000 01020304 > refused", A, "30 08 > refused"]],
  ["key A is hidden, and a readable key B opens nothing", [A, "30 07 > 000000000000ff078069ff", B, "30 04 > refused"]],
  ["access bits keep key A from writing", [A, trailer("787788"), `${WRITE} > refused`, B, WRITE, "30 04 > 1111"]],
  ["read-only is for good", [A, trailer("078f0f"), B, `${WRITE} > refused`, B, `${trailer("ff0780")} > refused`]],
  ["bad access bits block the sector", [A, trailer("ff0781"), A, "30 04 > refused"]],
  ["the manufacturer's block is fixed", ["60 00 ffffffffffff 01020304", `a0 00 ${"00".repeat(16)} > refused`]],
])("MIFARE Classic: %s", (_name, steps) => play(new ClassicTag(undefined, { nfcid1: hex("01020304") }), steps));

test("each tag has a serial number of its own", async () => {
  const { sim, clock, radio } = await tagBench();
  const serials: string[] = [];
  for (const tag of Object.values(TAGS).flatMap((make) => [make(), make()])) {
    const remove = sim.place(tag);
    const found = tag.identityA ? radio.selectA() : tag.identityF ? radio.selectF(hex("FFFF")) : radio.selectB();
    serials.push(idOf(await clock.run(found)).toString("hex"));
    remove();
  }
  expect(serials).toEqual([...new Set(serials)]);
});

test("a poll for a known ID wakes a tag that sleeps, and another poll does not", async () => {
  const [{ sim, clock, radio }, tag] = [await tagBench(), TAGS["mifare-classic"]()];
  const poll = (known?: Buffer) =>
    clock.run(pollTypeA(sim.chip.state.ciu.antenna, new AbortController().signal, known));
  sim.place(tag);
  await clock.run(radio.selectA().then(() => sim.chip.state.ciu.transmit(SLP_REQ)));
  expect([await poll(), await poll(tag.identityA.nfcid1)]).toEqual([undefined, tag.identityA]);
});
