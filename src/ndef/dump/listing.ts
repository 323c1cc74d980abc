/** Reads the bytes out of a dump that a tool has saved as text, with an address on each row. */
import { DecodeError } from "../../base/errors.ts";

const MAX_LISTING_LENGTH = 1024 * 1024;
const MAX_ROW_LENGTH = 200;

/** Rows that are numbered by page or block. */
const NUMBERED_ROWS = [
  // "Page 4: 03 10 D1 01", from Flipper Zero and Arduino sketches. Flipper has "??" for a byte that it could not read.
  /^(?:page|block) +(?:0x)?(?<address>[\da-f]+) *: *(?<data>(?:(?:0x)?[\da-f?]{2}(?: |$)){4,16})/i,
  // "[ 03:10:D1:01 ] Addr. 04 : DATA"
  /^\[ ?(?<data>(?:[\da-f]{2}:){3}[\da-f]{2}) ?\] +\w+\.? (?<address>[\da-f]+)/i,
  // "[04] . 03 10 D1 01 |....|"
  /^\[(?<address>[\da-f]+)\] +(?:\S +)?(?<data>(?:[\da-f]{2}(?:[ :]|$)){4,16})/i,
  // '"4": "0310D101",' from Proxmark3's JSON.
  /^"(?<address>\d+)": ?"(?<data>[\da-f]{8,32})",?$/i,
];
/** Rows that start with their offset, from xxd and from hexdump -C. */
const OFFSET_ROWS = [
  /^(?<address>[\da-f]{8}): (?<data>(?:[\da-f]{2,4} )+) /i,
  /^(?<address>[\da-f]{8}) {2}(?<data>(?:[\da-f]{2} {1,2}){1,16}) *\|/i,
];

interface Row {
  readonly address: string;
  readonly digits: string;
}

function rowsOf(lines: readonly string[], formats: readonly RegExp[]): Row[] {
  return lines.flatMap((line) => {
    const { address, data } = formats.map((format) => format.exec(line)).find(Boolean)?.groups ?? {};
    return address && data ? { address, digits: data.replace(/0x|[ :]/gi, "") } : [];
  });
}

/** MIFARE Classic Tool heads each sector with "+Sector: 1", and has dashes for the bytes that it could not read. */
function sectorRowsOf(lines: readonly string[]): Row[] {
  const rows: Row[] = [];
  let block: number | undefined;
  for (const line of lines) {
    const sector = Number(/^\+Sector: (\d+)$/.exec(line)?.[1]);
    // Sectors 0 to 31 have 4 blocks, and the rest have 16.
    if (sector >= 0) block = 4 * sector + 12 * Math.max(0, sector - 32);
    else if (block !== undefined && /^[\da-f-]{32}$/i.test(line)) {
      rows.push({ address: String(block++), digits: line.replaceAll("-", "?") });
    }
  }
  return rows;
}

/** Undefined if the text has no such rows. Other lines, such as a heading, are skipped. */
export function bytesInListing(text: string): Buffer | undefined {
  if (text.length > MAX_LISTING_LENGTH) return undefined;
  const lines = text.split(/[\r\n]+/).map((line) => line.trim().slice(0, MAX_ROW_LENGTH).replaceAll("\t", " "));
  const numbered = [...rowsOf(lines, NUMBERED_ROWS), ...sectorRowsOf(lines)];
  if (numbered.length > 0) return joinNumbered(numbered);
  const offset = rowsOf(lines, OFFSET_ROWS);
  return offset.length > 0 ? joinByOffset(offset, lines) : undefined;
}

function joinNumbered(rows: readonly Row[]): Buffer {
  const numberOf = (row: Row | undefined, radix: number): number => Number.parseInt(row?.address ?? "", radix);
  // Tools count in decimal or in hex, and do not say which.
  const [decimal = -1, hex = -1] = [10, 16].map((radix) =>
    rows.findIndex((row, index) => numberOf(row, radix) !== numberOf(rows[0], radix) + index),
  );
  if (decimal >= 0 && hex >= 0) throw missingBefore(rows[Math.max(decimal, hex)]?.address);
  // A row with nothing but "??" was not read, so the dump ends there. Other unread bytes are a sector's keys.
  const end = rows.findIndex(({ digits }) => /^\?+$/.test(digits));
  const digits = rows.slice(0, end < 0 ? undefined : end).map((row) => row.digits);
  return Buffer.from(digits.join("").replaceAll("?", "0"), "hex");
}

/** A line with a star stands for repeats of the row above it, up to the next offset. */
function joinByOffset(rows: readonly Row[], lines: readonly string[]): Buffer {
  const mayRepeat = lines.includes("*");
  // hexdump ends with the length on a line of its own.
  const length = lines.findLast((line) => /^[\da-f]{8}$/i.test(line));
  let total = 0;
  const pieces = rows.map(({ address, digits }, index) => {
    const data = Buffer.from(digits, "hex");
    const next = rows[index + 1]?.address ?? length;
    const size = next === undefined ? data.length : Number.parseInt(next, 16) - Number.parseInt(address, 16);
    total += size;
    if (size < data.length || (size > data.length && !mayRepeat) || total > MAX_LISTING_LENGTH)
      throw missingBefore(next);
    return data.length > 0 ? Buffer.alloc(size, data) : data;
  });
  return Buffer.concat(pieces);
}

function missingBefore(address: string | undefined): DecodeError {
  return new DecodeError(`the dump has a row missing or out of order at address ${address}`);
}
