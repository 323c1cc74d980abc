/** A dump is a tag that cannot be written. This finds its data area, which is then read as on a reader. */
import { EMPTY } from "../../base/bytes.ts";
import { DecodeError } from "../../base/errors.ts";
import { isMessage } from "../../ndef/framing.ts";
import { TagError } from "../area.ts";
import { Aid, entriesOf, isMadSector, MadSector } from "../classic/mad.ts";
import { CLASSIC_BLOCK_SIZE, dataBlocksOf, firstBlockOf, TrailerOffset } from "../classic/sectors.ts";
import { type DataArea, openTlvArea, Tlv } from "../tlv.ts";
import { claimedEnd, isForNdef } from "../type2/container.ts";
import { CC_PAGE, FIRST_DATA_PAGE, PAGE_SIZE } from "../type2/pages.ts";
import { NLEN_SIZE } from "../type4/type4.ts";
import type { Dump } from "./listing.ts";

/** No tag with TLVs is larger. */
const MAX_MEMORY = 64 * 1024;
/** Where page 0 of a Type 2 Tag lies: in a dump from page 3, in one from page 0, and after Proxmark3's header. */
const PAGE_0_OFFSETS = [-PAGE_SIZE * CC_PAGE, 0, 56];
/** The first check byte of a Type 2 Tag's UID covers this byte too. */
const CASCADE_TAG = 0x88;
const MOST_SECTORS = 40;
/** The sizes of a Classic Mini, 1K and 4K. */
const CLASSIC_SIZES = [320, 1024, 4096];

export interface Unwrapped {
  /** Empty if the tag holds no message. */
  readonly ndef: Buffer;
  /** What was taken off, in words. */
  readonly wrapper: string;
}

/** Where the blocks of a data area lie in a dump. */
interface Layout extends Pick<DataArea, "blockSize" | "count" | "base"> {
  offsetOf(block: number): number;
  /** The tag's own name for the place at this offset. */
  nameOf(offset: number): string;
}

const xor = (data: Buffer): number => data.reduce((sum, byte) => sum ^ byte, 0);
const isRead = ({ data, unread }: Dump, start: number, length: number): boolean =>
  start >= 0 && start + length <= data.length && !unread?.subarray(start, start + length).includes(1);

/** The message in a Type 4 Tag's file, which starts with the message's length. */
export function messageInFile(file: Buffer): Unwrapped | undefined {
  const length = file.length < NLEN_SIZE ? 0 : file.readUInt16BE();
  const ndef = file.subarray(NLEN_SIZE, NLEN_SIZE + length);
  return ndef.length === length && isMessage(ndef) ? { ndef, wrapper: "its length field was" } : undefined;
}

/** Undefined for a bare message, and for bytes in no layout that is known. Throws for a tag that gives no message. */
export async function messageInDump(dump: Dump): Promise<Unwrapped | undefined> {
  const { data } = dump;
  if (data.length < NLEN_SIZE || isMessage(data)) return undefined;
  const counted = messageInFile(data);
  if (counted && isRead(dump, 0, NLEN_SIZE + counted.ndef.length)) return counted;
  const layout = data.length > MAX_MEMORY ? undefined : (classicLayout(dump) ?? type2Layout(dump) ?? bareLayout(dump));
  if (!layout) return undefined;
  if (blockOf(dump, layout, 0)[0] === Tlv.terminator) return { ndef: EMPTY, wrapper: "its TLVs were" };
  const area = await openTlvArea({
    ...layout,
    obstaclesKnown: false,
    read: async (block) => blockOf(dump, layout, block),
    write: () => Promise.reject(readOnly()),
    obstacle: async () => readOnly(),
    confirm: async () => {},
  });
  if (area.fault) throw area.fault;
  return { ndef: await area.read(), wrapper: "its TLVs were" };
}

const readOnly = (): TagError => new TagError("READ_ONLY", "a dump cannot be written");

function blockOf(dump: Dump, { blockSize, offsetOf, nameOf }: Layout, block: number): Buffer {
  const offset = offsetOf(block);
  if (isRead(dump, offset, blockSize)) return dump.data.subarray(offset, offset + blockSize);
  const lastRead = dump.unread?.lastIndexOf(0) ?? dump.data.length - 1;
  throw new DecodeError(
    lastRead < offset + blockSize
      ? `the dump was read only up to ${nameOf(lastRead)}, and ends before its message does`
      : `the dump lacks ${nameOf(offset)}, which its message needs`,
  );
}

/** The data blocks of the sectors that the card's directories give to NDEF, or all those of a listing without sector 0. */
function classicLayout(dump: Dump): Layout | undefined {
  const { data, rows } = dump;
  const first = rows?.size === CLASSIC_BLOCK_SIZE ? rows.first : 0;
  const offsetOf = (block: number): number => CLASSIC_BLOCK_SIZE * (block - first);
  const directoryIn = (sector: number): number[] => {
    const blocks = dataBlocksOf(sector);
    const [start, length] = [offsetOf(blocks[0] ?? 0), CLASSIC_BLOCK_SIZE * blocks.length];
    if (!isRead(dump, start, length) || data.length <= offsetOf(firstBlockOf(sector + 1))) return [];
    return entriesOf(sector, data.subarray(start, start + length)).flatMap(([each, aid]) =>
      aid === Aid.ndef ? each : [],
    );
  };
  if (data.length % CLASSIC_BLOCK_SIZE !== 0) return undefined;
  const all = Array.from({ length: MOST_SECTORS }, (_, sector) => sector).filter((sector) => !isMadSector(sector));
  const lacksDirectory = first >= firstBlockOf(1) && startsWithTlv(data);
  const sectors = lacksDirectory ? all : Object.values(MadSector).flatMap(directoryIn);
  const blocks = sectors.flatMap(dataBlocksOf).filter((block) => block >= first);
  if (blocks.length === 0) return undefined;
  return {
    blockSize: CLASSIC_BLOCK_SIZE,
    count: blocks.length,
    offsetOf: (index) => offsetOf(blocks[index] ?? 0),
    nameOf: (offset) => `block ${first + Math.floor(offset / CLASSIC_BLOCK_SIZE)}`,
  };
}

/** Throws for the dump of a Type 2 Tag or a Classic card that is known by its UID's check bytes, and is not for NDEF. */
function type2Layout({ data }: Dump): Layout | undefined {
  const pageAt = (zero: number, page: number): Buffer =>
    data.subarray(zero + PAGE_SIZE * page, zero + PAGE_SIZE * (page + 1));
  const zero = PAGE_0_OFFSETS.find((at) => pageAt(at, CC_PAGE).length === PAGE_SIZE && isForNdef(pageAt(at, CC_PAGE)));
  if (zero === undefined) {
    const hasUidAt = (at: number): boolean =>
      at >= 0 &&
      data.length >= at + 16 &&
      xor(pageAt(at, 0)) === CASCADE_TAG &&
      xor(data.subarray(at + 4, at + 9)) === 0;
    if (PAGE_0_OFFSETS.some(hasUidAt)) throw notForNdef("a Type 2 Tag");
    if (CLASSIC_SIZES.includes(data.length) && hasTrailer(data)) throw notForNdef("a MIFARE Classic card");
    return undefined;
  }
  // A dump may stop in the middle of a page, so each byte counts as a block.
  const base = PAGE_SIZE * FIRST_DATA_PAGE;
  return {
    blockSize: 1,
    count: Math.max(0, PAGE_SIZE * claimedEnd(pageAt(zero, CC_PAGE)) - base),
    base,
    offsetOf: (byte) => zero + base + byte,
    nameOf: (offset) => `page ${Math.floor((offset - zero) / PAGE_SIZE)}`,
  };
}

/** TLVs with nothing before them count as a Type 2 Tag's from page 4 on, or with a trailer as a Classic's from sector 1. */
function bareLayout({ data, unread }: Dump): Layout | undefined {
  if (!startsWithTlv(data) || unread?.[0]) return undefined;
  if (data.length >= CLASSIC_BLOCK_SIZE * firstBlockOf(1) && hasTrailer(data)) {
    return classicLayout({ data, unread, rows: { first: firstBlockOf(1), size: CLASSIC_BLOCK_SIZE } });
  }
  return {
    blockSize: 1,
    count: data.length,
    base: PAGE_SIZE * FIRST_DATA_PAGE,
    offsetOf: (byte) => byte,
    nameOf: (offset) => `page ${FIRST_DATA_PAGE + Math.floor(offset / PAGE_SIZE)}`,
  };
}

/** A message cannot start like a TLV, since its first byte has MB set. Text can start with a zero, in UTF-16. */
function startsWithTlv(data: Buffer): boolean {
  const [first, length, next = Tlv.terminator] = data.subarray(data.findIndex((byte) => byte !== Tlv.padding));
  // Other data can start as an empty message does, but does not go on with a terminator or padding.
  if (first === Tlv.ndef && length === 0) return next === Tlv.terminator || next === Tlv.padding;
  return !!first && (first <= Tlv.ndef || first === Tlv.proprietary);
}

/** Sector 0 ends with twelve access bits and their inverses (MF1S70yyX/V1, 8.7.1). */
function hasTrailer(data: Buffer): boolean {
  const bits = data.readUIntLE(CLASSIC_BLOCK_SIZE * (firstBlockOf(1) - 1) + TrailerOffset.access, 3);
  return ((bits >> 12) ^ (bits & 0xfff)) === 0xfff;
}

function notForNdef(what: string): DecodeError {
  return new DecodeError(`this is a dump of ${what} that is not formatted for NDEF`);
}
