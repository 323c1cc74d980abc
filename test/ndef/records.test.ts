import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { bytes, hex } from "../../src/base/bytes.ts";
import { tryDecode } from "../../src/base/errors.ts";
import { joinMessage } from "../../src/ndef/framing.ts";
import { DecodeError, decodeMessage, EncodeError, encodeMessage, type RecordInit } from "../../src/ndef/index.ts";
import { buffer, knownMessage, knownRecords, mutated } from "../support/arbitrary.ts";
import { captured } from "../support/captures.ts";

const record = (tnf: number, type: string, payload: Buffer) =>
  joinMessage([{ tnf, type: Buffer.from(type), id: bytes(), payload }]);
const decodeOne = (tnf: number, type: string, payload: string) => decodeMessage(record(tnf, type, hex(payload)))[0];

describe("decoding", () => {
  test("gives the shape of the IPC reference", () => {
    expect(decodeMessage(Buffer.from("0QEMVQRleGFtcGxlLm9yZw==", "base64"))).toEqual([
      { recordType: "url", tnf: 1, type: "U", id: "", payload: "BGV4YW1wbGUub3Jn", url: "https://example.org" },
    ]);
  });

  test.each([
    ["UTF-8", "05 64652D4445 C3A4", "ä", "utf-8"],
    ["big-endian with a mark", "82 656E FEFF 0048 0069", "Hi", "utf-16be"],
    ["little-endian with a mark", "82 656E FFFE 4800 6900", "Hi", "utf-16le"],
    ["big-endian with no mark", "82 656E 0048 0069", "Hi", "utf-16be"],
    ["little-endian with no mark", "82 656E 4800 6900", "Hi", "utf-16le"],
    ["little-endian Cyrillic with no mark", "82 7275 1404 3004", "Да", "utf-16le"],
    ["big-endian Chinese with no mark", "82 7A68 4E00 4E0B", "一下", "utf-16be"],
  ])("a text in %s", (_name, payload, text, encoding) =>
    expect(decodeOne(1, "T", payload)).toMatchObject({ text, encoding }),
  );

  test.each([
    ["00 61", "a"],
    ["01 61", "http://www.a"],
    ["07 61", "ftp://anonymous:anonymous@a"],
    ["1D 61", "file://a"],
    ["23 61", "urn:nfc:a"],
    ["24 61", "a"],
  ])("the URI %s", (payload, url) => expect(decodeOne(1, "U", payload)?.url).toBe(url));

  test("a smart poster that libnfc served", () => {
    expect(decodeMessage(captured("smart-poster")[0])).toMatchObject([
      {
        recordType: "smart-poster",
        url: "http://libnfc.org",
        value: { titles: [{ text: "Libnfc", lang: "en" }] },
        records: [{}, {}],
      },
    ]);
  });

  test("early Android's handover: a big-endian Bluetooth length, and a collision record named Hr", () => {
    expect(decodeOne(2, "application/vnd.bluetooth.ep.oob", "0008 060504030201")?.value).toEqual({
      address: "01:02:03:04:05:06",
    });
    expect(decodeOne(1, "Hr", "12 91 02 02 4872 1234 51 02 04 6163 01 01 62 00")?.value).toEqual({
      version: "1.2",
      carriers: [{ powerState: "active", reference: "b", auxiliary: [] }],
    });
  });

  test.each([
    [1, "T", "", "status at offset 0"],
    [1, "T", "05 656E", "language code at offset 1"],
    [1, "T", "02 656E FF", "text at offset 3 is not valid UTF-8"],
    [1, "T", "82 656E 00", "text at offset 3 is not valid UTF-16BE"],
    [1, "U", "04 C3", "URI at offset 1"],
    [1, "Sp", "D1 01 01 54 00", "no readable URI record"],
    [1, "Hs", "12 D1", "type length at offset 1"],
    [2, "application/vnd.bluetooth.ep.oob", "0B00 010203040506 02 0D 00", "deviceClass at offset 8 must have 3 bytes"],
    [2, "application/vnd.wfa.wsc", "100E 0005 1026 0001 01", "SSID"],
    [0, "", "01", "must be 0"],
  ])("keeps the raw fields of a bad TNF %i %s record", (tnf, type, payload, error) => {
    const expected = { tnf, type, payload: hex(payload).toString("base64"), error: expect.stringContaining(error) };
    expect(decodeOne(tnf, type, payload)).toMatchObject(expected);
  });

  test.each([
    [4, "text"],
    [1, "url"],
    [1, "android.com:pkg"],
    [1, ""],
    [7, "a:b"],
  ])("TNF %i with the type %j does not pass for another kind", (tnf, type) => {
    expect(decodeOne(tnf, type, "00")).toEqual({ recordType: "unknown", tnf, type, id: "", payload: "AA==" });
  });

  test("stops at four levels of nesting, and at 4096 nested records", () => {
    const nest = (inner: Buffer, levels: number): Buffer =>
      levels === 0 ? inner : nest(record(4, "a:b", inner), levels - 1);
    const depth = (records: ReturnType<typeof decodeMessage> | undefined): number =>
      records ? 1 + depth(records[0]?.records) : 0;
    expect(depth(decodeMessage(nest(hex("D00000"), 500)))).toBe(5);
    const wide = {
      tnf: 4,
      type: Buffer.from("a:b"),
      id: bytes(),
      payload: hex(`900000${"100000".repeat(2998)}500000`),
    };
    expect(decodeMessage(joinMessage([wide, wide])).map(({ records }) => records?.length)).toEqual([3000, undefined]);
  });

  test("any bytes give records or a DecodeError", () => {
    fc.assert(
      fc.property(fc.oneof(buffer(60), mutated(knownMessage.map(encodeMessage))), (data) => {
        const result = tryDecode(() => decodeMessage(data));
        expect(result instanceof DecodeError || result.length > 0).toBe(true);
      }),
      { numRuns: 3000 },
    );
  });
});

describe("encoding", () => {
  test.each(Object.entries(knownRecords))("%s records come back as they went in", (_name, arbitrary) => {
    fc.assert(
      fc.property(arbitrary, (given) => {
        const [decoded] = decodeMessage(encodeMessage([given]));
        expect(decoded).toMatchObject(given);
        expect(decoded?.value).toEqual(given.value);
      }),
    );
  });

  test("decoded records encode to the same bytes, through JSON too", () => {
    fc.assert(
      fc.property(knownMessage.map(encodeMessage), (ndef) => {
        expect(encodeMessage(JSON.parse(JSON.stringify(decodeMessage(ndef))))).toEqual(ndef);
      }),
    );
  });

  test("uses each of the 36 URI prefixes, the longest that fits", () => {
    for (let code = 0; code < 36; code++) {
      const ndef = record(1, "U", bytes(code, 0x78));
      expect(encodeMessage([{ recordType: "url", url: decodeMessage(ndef)[0]?.url }])).toEqual(ndef);
    }
  });

  // ndeflib reverses only the first three groups, as Microsoft's GUIDs do, so it is no witness here.
  test("a 128-bit Bluetooth UUID is little-endian as a whole", () => {
    const value = { address: "01:02:03:04:05:06", serviceClasses: ["00112233-4455-4677-8899-aabbccddeeff"] };
    const [decoded] = decodeMessage(
      encodeMessage([{ recordType: "mime", mediaType: "application/vnd.bluetooth.ep.oob", value }]),
    );
    expect(decoded).toMatchObject({
      value,
      payload: hex("1A00 060504030201 11 07 FFEEDDCCBBAA9988 7746554433221100").toString("base64"),
    });
  });

  test("nests local types in an external record, as TNF 1", () => {
    const ndef = encodeMessage([{ recordType: "a.org:b", records: [{ recordType: "act", payload: "AA==" }] }]);
    expect(decodeMessage(ndef)[0]?.records).toEqual([
      { recordType: "act", tnf: 1, type: "act", id: "", payload: "AA==" },
    ]);
  });

  const loop: { recordType: string; records: RecordInit[] } = { recordType: "a:b", records: [] };
  loop.records.push(loop);
  test.each([
    [[], "records: must hold a record"],
    [[{}], "records[0].recordType: is missing"],
    [[{ recordType: "text" }], "records[0].text: expected string"],
    [[{ recordType: "text", txt: "a" }], "records[0].txt: is not known"],
    [[{ recordType: "empty" }, { recordType: "mime", payload: "!" }], "records[1].payload: "],
    [[{ recordType: "mime", mediaType: "a".repeat(256) }], "records[0].mediaType: must be at most 255 bytes"],
    [[{ recordType: "mime", value: 1 }], "records[0].value: means nothing"],
    [[{ recordType: "empty", id: "a" }], "records[0]: an empty record has no"],
    [[{ recordType: "smart-poster", records: [{ recordType: "s", value: -1 }] }], "records[0].records[0].value: "],
    [
      [{ recordType: "mime", mediaType: "application/vnd.wfa.wsc", value: { credentials: [{}] } }],
      "value.credentials[0].ssid: ",
    ],
    [[loop], "is nested more than 4 deep"],
  ])("names the field that is wrong (%#)", (records, message) => {
    expect(() => encodeMessage(records)).toThrow(EncodeError);
    expect(() => encodeMessage(records)).toThrow(message);
  });
});
