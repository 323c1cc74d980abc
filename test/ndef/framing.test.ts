import fc from "fast-check";
import { expect, test } from "vitest";
import { hex } from "../../src/base/bytes.ts";
import { joinMessage, MAX_RECORDS, splitMessage } from "../../src/ndef/framing.ts";
import { buffer } from "../support/arbitrary.ts";

const shown = (message: string) =>
  splitMessage(hex(message)).map(({ tnf, type, id, payload }) => [
    tnf,
    String(type),
    String(id),
    payload.toString("hex"),
  ]);

test.each([
  ["an empty record", "D0 00 00", [[0, "", "", ""]]],
  ["a long record", "C1 01 00000002 55 0041", [[1, "U", "", "0041"]]],
  ["an ID", "D9 01 01 02 55 6964 00", [[1, "U", "id", "00"]]],
  [
    "two records",
    "95 00 01 AA 55 00 01 BB",
    [
      [5, "", "", "aa"],
      [5, "", "", "bb"],
    ],
  ],
  ["three chunks", "BA 03 01 01 612F62 37 01  36 00 02 0203  56 00 01 04", [[2, "a/b", "7", "01020304"]]],
])("splits %s", (_name, message, records) => expect(shown(message)).toEqual(records));

test.each([
  ["", "record header at offset 0 needs 1 byte, 0 left"],
  ["D1 01 05 54 02", "payload at offset 4 needs 5 bytes, 1 left"],
  ["C1 01 FFFFFFFF 54", "payload at offset 7 needs 4294967295 bytes, 0 left"],
  ["90 00 00", "record header at offset 3 needs 1 byte, 0 left"],
  ["50 00 00", "MB at offset 0 must be set in the first record alone"],
  ["90 00 00 D0 00 00", "MB at offset 3 must be set in the first record alone"],
  ["D0 00 00 00", "data at offset 3 follows the end of the message"],
  ["D6 00 00", "TNF at offset 0 must be 6 in later chunks alone"],
  ["B5 00 00 55 00 00", "TNF at offset 3 must be 6 in later chunks alone"],
  ["B5 00 00 56 01 00 54", "chunk at offset 3 has a type or an ID"],
  ["F5 00 00", "ME at offset 0 is set in the middle of a chunked record"],
])("refuses %j: %s", (message, problem) => expect(() => splitMessage(hex(message))).toThrow(`NDEF: ${problem}`));

test("bounds the number of records", () => {
  const message = (records: number) => hex(`900000${"100000".repeat(records - 2)}500000`);
  expect(splitMessage(message(MAX_RECORDS))).toHaveLength(MAX_RECORDS);
  expect(() => splitMessage(message(MAX_RECORDS + 1))).toThrow("limit of 4096");
});

test("joins and splits any records", () => {
  const record = fc.record({
    tnf: fc.constantFrom(0, 1, 2, 3, 4, 5, 7),
    type: buffer(255),
    id: buffer(255),
    payload: buffer(600),
  });
  fc.assert(
    fc.property(fc.array(record, { minLength: 1, maxLength: 4 }), (records) => {
      expect(splitMessage(joinMessage(records))).toEqual(records);
    }),
  );
});
