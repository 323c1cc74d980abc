import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { hex } from "../../src/base/bytes.ts";
import { DecodeError, tryDecode } from "../../src/base/errors.ts";
import { decodeGeneralBytes, encodeGeneralBytes } from "../../src/llcp/parameters.ts";
import { decodePdu, encodePdu } from "../../src/llcp/pdu.ts";
import { mutated } from "../support/arbitrary.ts";
import { captured } from "../support/captures.ts";
import { anyPdu } from "../support/pdus.ts";

test.each([
  ["0000", { type: "SYMM", dsap: 0, ssap: 0 }],
  ["0080 0002 1160 0003 834401", { type: "AGF", dsap: 0, ssap: 0, pdus: [hex("1160"), hex("834401")] }],
  ["10E0 AA", { type: "UI", dsap: 4, ssap: 32, data: hex("AA") }],
  ["1120", { type: "CONNECT", dsap: 4, ssap: 32, miu: 128, rw: 1 }],
  ["0520 020207FF 050100 060161", { type: "CONNECT", dsap: 1, ssap: 32, miu: 2175, rw: 0, name: "a" }],
  ["8184 02020078", { type: "CC", dsap: 32, ssap: 4, miu: 248, rw: 1 }],
  ["81C4 02", { type: "DM", dsap: 32, ssap: 4, reason: 2 }],
  ["8204 1C D8 0102", { type: "FRMR", dsap: 32, ssap: 4, flags: 1, ptype: 12, sequence: 0xd8, state: 0x0102 }],
  [
    "0641 08020761 09020810",
    { type: "SNL", dsap: 1, ssap: 1, requests: [{ tid: 7, name: "a" }], responses: [{ tid: 8, sap: 16 }] },
  ],
  ["1320 21 AA", { type: "I", dsap: 4, ssap: 32, ns: 2, nr: 1, data: hex("AA") }],
  ["8384 0F", { type: "RNR", dsap: 32, ssap: 4, nr: 15 }],
])("%s", (data, pdu) => {
  expect(decodePdu(hex(data))).toEqual(pdu);
  expect(encodePdu(pdu)).toEqual(hex(data));
});

test.each([
  "",
  "00",
  "0000 00",
  "0080 0003 1160",
  "0080 0002 0000",
  "1120 0201 00",
  "1120 06",
  "81C4",
  "1320",
  "8344 01 00",
  "12E0",
])("refuses %j", (data) => expect(() => decodePdu(hex(data))).toThrow(DecodeError));

test("any PDU comes back as it went in", () => {
  fc.assert(fc.property(anyPdu, (pdu) => void expect(decodePdu(encodePdu(pdu))).toEqual(pdu)));
});

test("any bytes give a PDU or a DecodeError", () => {
  fc.assert(
    fc.property(mutated(anyPdu.map(encodePdu)), (data) => {
      const result = tryDecode(() => decodePdu(data));
      expect(result instanceof DecodeError || "type" in result).toBe(true);
    }),
  );
});

describe("general bytes", () => {
  test.each([
    ["nexus-s-general-bytes", { version: 0x10, miu: 128, wks: 0x01, ltoMs: 1500 }],
    ["android-4.2-general-bytes", { version: 0x11, miu: 128, wks: 0x13, ltoMs: 1500 }],
  ] as const)("%s", (name, parameters) => {
    expect(decodeGeneralBytes(captured(name)[0])).toEqual(parameters);
    expect(encodeGeneralBytes(parameters)).toEqual(captured(name)[0]);
  });

  test("libllcp's bare magic counts as LLCP 1.0 with the defaults", () => {
    expect(decodeGeneralBytes(hex("46666D"))).toEqual({ version: 0x10, miu: 128, wks: 1, ltoMs: 100 });
  });

  test("unknown TLVs and reserved bits are skipped, and an LTO of 0 is the default", () => {
    expect(decodeGeneralBytes(hex("46666D 6302AABB 0202F801 040100"))).toMatchObject({ miu: 129, ltoMs: 100 });
  });

  test("an LTO of 0 is never sent", () => {
    expect(encodeGeneralBytes({ version: 0x11, miu: 128, wks: 1, ltoMs: 0 }).subarray(-3)).toEqual(hex("040101"));
  });

  test.each(["", "46666E 010111", "46666D 010109", "46666D 020100", "46666D 0105"])("%j cannot start a link", (data) =>
    expect(() => decodeGeneralBytes(hex(data))).toThrow(DecodeError),
  );
});
