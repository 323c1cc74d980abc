/** Dumps of a tag's memory, as bytes and as tools list them. */
import { expect, test } from "vitest";
import { bytes, chunks, hex } from "../../src/base/bytes.ts";
import { bytesInText } from "../../src/cli/input.ts";
import { ClassicTag } from "../../src/sim/tag-models/mifare-classic.ts";
import { messageInDump } from "../../src/tags/dump/dumped-tag.ts";
import { dumpInListing } from "../../src/tags/dump/listing.ts";
import { textMessage, urlMessage } from "../support/messages.ts";

const messageIn = async (data: Buffer) => (await messageInDump({ data }))?.ndef;
const messageInListing = async (lines: string[]) => (await messageInDump(dumpInListing(lines.join("\n"))))?.ndef;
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
])("finds the message in %s", async (_name, dump) => expect(await messageIn(dump)).toEqual(URL));

test("skips the keys of a Classic card, and sectors that are not NDEF's", async () => {
  const card = Buffer.alloc(1024, 0xaa);
  card.fill(hex("03E1"), 20, 48);
  const area = bytes(3, 0xff, LONG.length >> 8, LONG.length, LONG, 0xfe);
  for (const [index, part] of [...chunks(area, 48)].entries()) card.set(part, 64 * (index + 2));
  expect(await messageIn(card)).toEqual(LONG);
});

test("tells an empty tag, a cut dump and a bare message apart", async () => {
  expect(await messageIn(hex("0300FE"))).toHaveLength(0);
  await expect(messageIn(TLV.subarray(0, 9))).rejects.toThrow("length, 16, is beyond what can be read");
  await expect(messageIn(NTAG.subarray(0, 30))).rejects.toThrow("read only up to page 7");
  const others = [URL, URL.subarray(0, 9), Buffer.from("\0d\x001")];
  expect(await Promise.all(others.map(messageIn))).toEqual([undefined, undefined, undefined]);
});

test.each([
  ["a spool's raw data", Buffer.concat([hex("E1101200 7B006500 41424344")], 148), "something other than NDEF"],
  [
    "a toy's own format",
    Buffer.concat([NTAG.subarray(0, 12), hex("F110FFEE A5000100")], 540),
    "Type 2 Tag that is not",
  ],
  ["a new Classic card", new ClassicTag(undefined).memory, "Classic card that is not formatted"],
])("says so of %s", (_name, dump, problem) => expect(messageIn(dump)).rejects.toThrow(problem));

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
  [listing(4, (data, page) => `[=] ${String(page).padStart(3)}/0x${padded(page, 2)} | ${spaced(data)} | 0 | ab12`)],
  [listing(16, (data, block) => `[=] ${block % 4 ? "   " : `  ${block / 4}`} |   ${block} | ${spaced(data)} | ....`)],
  [listing(4, (data, page) => `PAGE 0x${padded(page, 2)}:${spaced(data).replace(/\w\w/g, "0x$&")}  ab`)],
  [pages.toReversed()],
  [hexdump],
  [[...hexdump.slice(0, 4), "*", "00000060"]],
])("reads a listing (%#)", (lines) => expect(dumpInListing(lines.join("\r\n")).data).toEqual(NTAG));

test("a row that is missing or unread counts only where the message needs it", async () => {
  expect(await messageInListing(pages.toSpliced(15, 1))).toEqual(URL);
  await expect(messageInListing(pages.toSpliced(6, 1))).rejects.toThrow("lacks page 6");
  await expect(messageInListing(pages.with(7, "Page 7: ?? ?? ?? ??"))).rejects.toThrow("lacks page 7");
  await expect(messageInListing(["Pages read: 7", ...pages])).rejects.toThrow("read only up to page 6");
  await expect(messageInListing(["Pages read: 4", ...pages])).rejects.toThrow("read only up to page 3");
  expect(() => dumpInListing([...pages, ...pages].join("\n"))).toThrow("at address 0");
  expect(() => dumpInListing(hexdump.toSpliced(1, 1).join("\n"))).toThrow("at address 00000020");
});

test("a Classic card's listing may lack the sectors that its message does not use", async () => {
  const ndef = textMessage("a".repeat(60));
  const sectors = [...chunks(new ClassicTag(ndef).memory, 64)].map((sector, number) =>
    [`+Sector: ${number}`, ...[...chunks(sector, 16)].map((block) => block.toString("hex"))].join("\n"),
  );
  expect([await messageInListing(sectors.toSpliced(5, 1)), await messageInListing(sectors.slice(1))]).toEqual([
    ndef,
    ndef,
  ]);
  await expect(messageInListing(sectors.toSpliced(2, 1))).rejects.toThrow("lacks block 8");
});

test.each(["d1:01:0c:55:04", "d1 01 0c 55 04", "UID: 04 A1 B2 C3", "04a1b2c3"])("%j is no listing", (text) =>
  expect(dumpInListing(text)).toBeUndefined(),
);

test.each(["0xd0, 0x0, 0x0", "{0xD0,0x0,0x00}", "d0 0 0", "d00\n000"])("%j is hex", (text) =>
  expect(bytesInText(text)).toEqual(Buffer.of(0xd0, 0, 0)),
);

test("a listing may have a remark that looks like a row, rows of 8 bytes, or offsets for numbers", async () => {
  const rows = (size: number, name: (index: number) => string) =>
    [...chunks(NTAG.subarray(0, 96), size)].map((row, index) => `${name(index)}: ${row.toString("hex")}`);
  const listings = [
    ["CC: E1 10 12 00", ...pages],
    rows(8, (index) => `Block ${index}`),
    rows(4, (index) => (4 * index).toString(16).padStart(4, "0")),
  ];
  expect(await Promise.all(listings.map(messageInListing))).toEqual([URL, URL, URL]);
});

test("a Classic card's bytes from sector 1 on lose their keys, and a cut file is no empty tag", async () => {
  expect(await messageIn(new ClassicTag(LONG).memory.subarray(64))).toEqual(LONG);
  expect(await messageIn(bytes(hex("0300"), LONG))).toBeUndefined();
  expect(await messageIn(bytes(NTAG.subarray(0, 16), hex("FE000000")))).toHaveLength(0);
});
