/** Dumps of a tag's memory, as bytes and as tools list them. */
import { expect, test } from "vitest";
import { bytes, chunks, hex } from "../../src/base/bytes.ts";
import { bytesInText } from "../../src/cli/input.ts";
import { bytesInListing } from "../../src/ndef/dump/listing.ts";
import { messageInDump } from "../../src/ndef/dump/tag-memory.ts";
import { textMessage, urlMessage } from "../support/messages.ts";

const URL = urlMessage("https://example.org");
const LONG = textMessage("a".repeat(300));
const TLV = bytes(3, URL.length, URL, 0xfe);
const NTAG = bytes(hex("04A1B29F C3D4E580 72480000 E1101200 0103A00C34"), TLV, Buffer.alloc(56));

test.each([
  ["one TLV", TLV],
  ["a lock control TLV first", bytes(hex("0103A00C34"), TLV, 0, 0, 0)],
  ["padding and a proprietary TLV first", bytes(hex("0000 FD0103"), TLV)],
  ["reserved bytes within the message", bytes(hex("0203 1A0204 0310"), URL.subarray(0, 3), 9, 9, URL.subarray(3))],
  ["pages from 0", NTAG],
  ["pages from 3", NTAG.subarray(12)],
  ["a Type 4 file", bytes(0, URL.length, URL, 0, 0)],
])("finds the message in %s", (_name, dump) => expect(messageInDump(dump)?.ndef).toEqual(URL));

test("skips the keys of a Classic card, and sectors that are not NDEF's", () => {
  const card = Buffer.alloc(1024, 0xaa);
  card.fill(hex("03E1"), 20, 48);
  const area = bytes(3, 0xff, LONG.length >> 8, LONG.length, LONG, 0xfe);
  for (const [index, part] of [...chunks(area, 48)].entries()) card.set(part, 64 * (index + 2));
  expect(messageInDump(card)?.ndef).toEqual(LONG);
});

test("tells an empty tag, a cut dump and a bare message apart", () => {
  expect(messageInDump(hex("0300FE"))?.ndef).toHaveLength(0);
  expect(() => messageInDump(TLV.subarray(0, 9))).toThrow("NDEF message at offset 2 needs 16 bytes, 7 left");
  expect([URL, URL.subarray(0, 9), Buffer.from("\0d\x001")].map(messageInDump)).toEqual([
    undefined,
    undefined,
    undefined,
  ]);
});

const spaced = (data: Buffer, gap = " ") => data.toString("hex").replace(/..\B/g, `$&${gap}`);
const padded = (value: number, length: number) => value.toString(16).padStart(length, "0");
const listing = (size: number, row: (data: Buffer, index: number) => string) => [...chunks(NTAG, size)].map(row);
const pages = listing(4, (data, page) => `Page ${page}: ${spaced(data)}`);
const hexdump = listing(16, (data, row) => `${padded(16 * row, 8)}  ${spaced(data)}  |..|`);

test.each([
  [["UID: 04 A1 B2 C3", ...pages, "Pages read: 24"]],
  [listing(4, (data, page) => `[ ${spaced(data, ":")} ] Addr. ${padded(page, 2)} : DATA`)],
  [listing(4, (data, page) => `[${padded(page, 2)}] . ${spaced(data)} |....|`)],
  [listing(4, (data, page) => `  "${page}": "${data.toString("hex")}",`)],
  [listing(16, (data, row) => `${padded(16 * row, 8)}: ${data.toString("hex").replace(/.{4}/g, "$& ")} ab cd`)],
  [listing(16, (data, block) => `${block % 4 ? "" : `+Sector: ${block / 4}\n`}${data.toString("hex")}`)],
  [hexdump],
  [[...hexdump.slice(0, 4), "*", "00000060"]],
])("reads a listing (%#)", (lines) => expect(bytesInListing(lines.join("\r\n"))).toEqual(NTAG));

test("refuses a listing with a row missing", () => {
  expect(() => bytesInListing(pages.toSpliced(6, 1).join("\n"))).toThrow("at address 7");
  expect(() => bytesInListing(hexdump.toSpliced(1, 1).join("\n"))).toThrow("at address 00000020");
});

test.each(["0xd0, 0x0, 0x0", "{0xD0,0x0,0x00}", "d0 0 0", "d00\n000"])("%j is hex", (text) =>
  expect(bytesInText(text)).toEqual(Buffer.of(0xd0, 0, 0)),
);
