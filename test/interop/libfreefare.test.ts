/** libfreefare's programs and llcpd take turns with one simulated MIFARE Classic card. */
import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { ClassicTag } from "../../src/sim/tag-models/mifare-classic.ts";
import { crcOf } from "../../src/tags/classic/mad.ts";
import { libnfc } from "../support/libnfc.ts";
import { blobMessage } from "../support/messages.ts";
import { ptyReader, TYPICAL_CHIP } from "../support/pty-reader.ts";
import { type Sandbox, sandbox } from "../support/sandbox.ts";
import { tagBench } from "../support/tag-bench.ts";

async function runOn(tag: ClassicTag, box: Sandbox, program: string, args: string[]) {
  const { path, sim } = await ptyReader(TYPICAL_CHIP);
  const remove = sim.place(tag);
  const { status, stdout, stderr } = await libnfc(box, program, path, ["-y", ...args]).exited.finally(remove);
  expect(status, stdout + stderr).toBe(0);
}

async function readByLibfreefare(tag: ClassicTag) {
  const box = sandbox();
  await runOn(tag, box, "mifare-classic-read-ndef", ["-o", box.path("read")]);
  return readFileSync(box.path("read"));
}

test("mifare-classic-read-ndef reads a 1K card that llcpd formatted", async () => {
  const tag = new ClassicTag(undefined);
  expect(await (await tagBench()).write(tag, blobMessage(680))).toBe("written");
  expect(await readByLibfreefare(tag)).toEqual(blobMessage(680));
});

// libfreefare 0.4.0 takes sector 16, the second directory, for a part of whatever application has sector 15.
test("mifare-classic-read-ndef reads a 4K card that llcpd formatted, once sector 15 is taken off its directory", async () => {
  const tag = new ClassicTag(undefined, { count: 40 });
  expect(await (await tagBench()).write(tag, blobMessage(500))).toBe("written");
  const mad1 = tag.memory.subarray(16, 48).fill(0, 30);
  mad1[0] = crcOf(mad1.subarray(1));
  expect(await readByLibfreefare(tag)).toEqual(blobMessage(500));
});

describe.each([
  ["1K", 16, blobMessage(500)],
  ["4K", 40, blobMessage(2000)],
] as const)("a Classic %s", (_name, count, ndef) => {
  test("that mifare-classic-write-ndef formatted is read, written and locked by llcpd", async () => {
    const [tag, box, bench] = [new ClassicTag(undefined, { count }), sandbox(), await tagBench()];
    await runOn(tag, box, "mifare-classic-write-ndef", ["-i", box.write("message", ndef)]);
    expect(await bench.read(tag)).toMatchObject({ ndef, writable: true });
    expect(await bench.lock(tag, blobMessage(300))).toBe("locked");
    expect(await readByLibfreefare(tag)).toEqual(blobMessage(300));
  });
});
