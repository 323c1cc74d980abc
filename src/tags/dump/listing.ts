/** Reads the bytes out of a dump that a tool has saved as text, with an address on each row. */
import { DecodeError } from "../../base/errors.ts";
import { firstBlockOf } from "../classic/sectors.ts";

const MAX_SIZE = 1024 * 1024;
const MAX_ROW_LENGTH = 200;

/** A tag's memory, or a part of it, from the first row of its listing on. */
export interface Dump {
  readonly data: Buffer;
  /** Has a 1 for each byte that the tool did not read. */
  readonly unread?: Uint8Array;
  /** The first row's number, and the size of a row, if the rows are numbered by page or block. */
  readonly rows?: { readonly first: number; readonly size: number };
}

/**
 * A row is a number, a mark, and the bytes of one page or block. Before it may stand a prompt, a sector's number and a
 * word, and after it anything. An unread byte is "??" or "--".
 */
const ROW = new RegExp(
  [
    /^(?:\[\W\])?[\s"[]*(?:(?:\d+ *)?\| *)??(?:(?:page|block) +)?/,
    /(?:0x)?(?<address>[\da-f]{1,4})(?:\/0x[\da-f]+)?/,
    /(?:(?<=(?:page|block) +\w+) *: *|"? *[:|] *"| *[:|] +|\] +(?:\S +)?)/,
    /(?<data>(?:(?:0x)?[\da-f?-]{2}[ :]?){16}|(?:(?:0x)?[\da-f?-]{2}[ :]?){8}|(?:(?:0x)?[\da-f?-]{2}[ :]?){4})(?<![\da-f](?=[\da-f]))/,
  ]
    .map(({ source }) => source)
    .join(""),
  "i",
);
/** NXP's apps put the number last: "[ 03:10:D1:01 ] Addr. 04 : DATA". */
const NUMBER_LAST = /^\[ ?([\da-f:]{11}) ?\] +\w+\.? ([\da-f]+).*/i;
/** A row of xxd or of hexdump -C starts with its offset. */
const OFFSET_ROW =
  /^(?<address>[\da-f]{8})(?:: (?<data>(?:[\da-f]{2,4} )+) | {2}(?<spaced>(?:[\da-f]{2} {1,2}){1,16}) *\|)/i;
/** Flipper Zero lists all pages, and says how many of them came from the tag. */
const PAGES_READ = /^Pages read: *(\d+)$/im;
/** Flipper Zero lists a DESFire by its files. */
const FILE_ROW = /^Application \w+ File \d+: +((?:[\da-f]{2} ?)+)\r?$/gim;

interface Row {
  readonly address: string;
  readonly digits: string;
}

function rowsOf(lines: readonly string[], format: RegExp): Row[] {
  return lines.flatMap((line) => {
    const { address, data, spaced } = format.exec(line)?.groups ?? {};
    const digits = (data ?? spaced)?.replace(/0x|[ :]/gi, "");
    return address && digits ? { address, digits } : [];
  });
}

/** MIFARE Classic Tool heads each sector with "+Sector: 1", and gives its blocks no numbers. */
function withBlockNumbers(lines: readonly string[]): string[] {
  let block = Number.NaN;
  return lines.map((line) => {
    const sector = /^\+Sector: (\d{1,2})$/.exec(line)?.[1];
    if (sector) block = firstBlockOf(Number(sector));
    return block >= 0 && /^[\da-f-]{32}$/i.test(line) ? `${block++}: ${line}` : line;
  });
}

/** Undefined if the text has no such rows. Other lines, such as a heading, are skipped. */
export function dumpInListing(text: string): Dump | undefined {
  if (text.length > MAX_SIZE) return undefined;
  const lines = text.split(/[\r\n]+/).map((line) => line.trim().slice(0, MAX_ROW_LENGTH).replace(/\s/g, " "));
  // Where rows are called pages or blocks, a remark such as "CC: E1 10 12 00" is no row.
  const named = rowsOf(
    lines.filter((line) => /(page|block) +[\da-f]/i.test(line)),
    ROW,
  );
  const numbered =
    named.length > 1 ? named : rowsOf(withBlockNumbers(lines.map((line) => line.replace(NUMBER_LAST, "$2: $1"))), ROW);
  if (numbered.length > 0) return joinNumbered(numbered, Number(PAGES_READ.exec(lines.join("\n"))?.[1] ?? Infinity));
  const byOffset = rowsOf(lines, OFFSET_ROW);
  return byOffset.length > 0 ? { data: joinByOffset(byOffset, lines) } : undefined;
}

/** The contents of the files that the text lists, if it is a dump of a card with files. */
export function filesInListing(text: string): Buffer[] {
  return [...text.matchAll(FILE_ROW)].map(([, digits = ""]) => Buffer.from(digits.replaceAll(" ", ""), "hex"));
}

/** Tools count in decimal or in hex, by row or by byte, and do not say which. The right one leaves the fewer gaps. */
function numbersOf(rows: readonly Row[]): number[] {
  const gaps = (numbers: number[]): number =>
    numbers.filter((n, index) => n - 1 !== (numbers[index - 1] ?? n - 1)).length;
  const decimal = rows.map(({ address }) => (/^\d+$/.test(address) ? Number(address) : Number.NaN));
  const hex = rows.map(({ address }) => Number.parseInt(address, 16));
  const size = (rows[0]?.digits.length ?? 0) / 2;
  const byOffset = hex.map((offset) => offset / size);
  if (rows.length > 2 && gaps(byOffset) === 0 && byOffset.every(Number.isInteger)) return byOffset;
  return decimal.some(Number.isNaN) || gaps(hex) < gaps(decimal) ? hex : decimal;
}

function joinNumbered(rows: readonly Row[], rowsRead: number): Dump {
  const numbers = numbersOf(rows);
  const size = (rows[0]?.digits.length ?? 0) / 2;
  const [first, last] = [numbers.reduce((a, b) => Math.min(a, b)), numbers.reduce((a, b) => Math.max(a, b))];
  const data = Buffer.alloc(size * (last - first + 1));
  const unread = new Uint8Array(data.length).fill(1);
  const seen = new Set<number>();
  for (const [index, { address, digits }] of rows.entries()) {
    const number = numbers[index] ?? first;
    if (seen.has(number) || digits.length !== 2 * size) throw outOfOrder(address);
    seen.add(number);
    for (let byte = 0; byte < size && number < rowsRead; byte++) {
      const pair = digits.slice(2 * byte, 2 * byte + 2);
      if (!/^[\da-f]{2}$/i.test(pair)) continue;
      const offset = size * (number - first) + byte;
      data.write(pair, offset, "hex");
      unread[offset] = 0;
    }
  }
  return { data, unread, rows: { first, size } };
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
    if (size < data.length || (size > data.length && !mayRepeat) || total > MAX_SIZE) throw outOfOrder(next);
    return data.length > 0 ? Buffer.alloc(size, data) : data;
  });
  return Buffer.concat(pieces);
}

function outOfOrder(address: string | undefined): DecodeError {
  return new DecodeError(`the dump has a row missing, twice or out of order at address ${address}`);
}
