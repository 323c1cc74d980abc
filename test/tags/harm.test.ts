/** What holds for tags of every type. */
import fc from "fast-check";
import { expect, test } from "vitest";
import { bytes, hex, u16 } from "../../src/base/bytes.ts";
import { TAGS } from "../../src/sim/index.ts";
import { openNdefSystem } from "../../src/tags/type3/type3.ts";
import { textMessage } from "../support/messages.ts";
import { writesHarmNoTag } from "../support/protected-tags.ts";
import { tagBench } from "../support/tag-bench.ts";

test("a write changes no configuration, changes nothing if refused, and succeeds only if the tag then reads as asked", async () => {
  const seen = new Set<string>();
  await fc.assert(writesHarmNoTag(seen), { seed: 12, numRuns: Number(process.env.RUNS ?? 250) });
  expect([...seen].sort()).toEqual([
    "AUTHENTICATION_ERROR",
    "IO_ERROR",
    "NOT_EMPTY",
    "READ_ONLY",
    "TAG_LOST",
    "TOO_SMALL",
    "UNSUPPORTED_OPERATION",
    "written",
  ]);
});

test.each(["type3", "type4a", "type4b"] as const)("a lock of a %s tag is refused before its write", async (kind) => {
  const tag = TAGS[kind](textMessage("old"));
  expect([await (await tagBench()).lock(tag, textMessage("new")), tag.ndef]).toEqual([
    "UNSUPPORTED_OPERATION",
    textMessage("old"),
  ]);
});

test("a write to a Type 3 Tag keeps the version and the unused bytes of its attribute block", async () => {
  const summed = (fields: string) => bytes(hex(fields), u16(hex(fields).reduce((sum, byte) => sum + byte, 0)));
  const [id, updates] = [Buffer.alloc(8), [] as Buffer[]];
  const exchange = async (command: Buffer) => {
    if (command[0] === 0x06) return bytes(0x07, id, 0, 0, 1, summed("11 04 01 000D A1A2A3A4 00 01 000000"));
    updates.push(command.subarray(-16));
    return bytes(0x09, id, 0, 0);
  };
  await (await openNdefSystem(exchange, id)).write(hex("D00000"));
  expect([updates[0], updates.at(-1)]).toEqual([
    summed("11 04 01 000D A1A2A3A4 0F 01 000000"),
    summed("11 04 01 000D A1A2A3A4 00 01 000003"),
  ]);
});
