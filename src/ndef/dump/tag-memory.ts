/** Finds the NDEF message in a dump of a tag's memory. */
import { ByteReader, chunks, EMPTY } from "../../base/bytes.ts";
import { DecodeError, tryDecode } from "../../base/errors.ts";
import { splitMessage } from "../framing.ts";

// The first byte of a TLV (tag, length, value), and the length byte that two more follow (Type 2 Tag 1.0, 2.3).
const [PADDING, LOCK_CONTROL, MEMORY_CONTROL, NDEF, PROPRIETARY, TERMINATOR] = [0x00, 0x01, 0x02, 0x03, 0xfd, 0xfe];
const LONG_LENGTH = 0xff;
/** No tag with TLVs is larger. */
const MAX_MEMORY = 64 * 1024;
/** A Type 2 tag's data area starts at page 4, after the four bytes of its capability container. */
const DATA_START = 16;
const CONTAINER_MAGIC = 0xe1;
/** Where the container lies in a dump from page 3, in one from page 0, and after the header of Proxmark3's files. */
const CONTAINER_OFFSETS = [0, 12, 68];
const BLOCK_SIZE = 16;
/** How MIFARE Classic's directory marks a sector as NDEF's. */
const NDEF_APPLICATION = 0x03e1;

export interface Unwrapped {
  /** Empty if the tag holds no message. */
  readonly ndef: Buffer;
  /** What was taken off, in words. */
  readonly wrapper: string;
}

const isMessage = (data: Buffer): boolean => !(tryDecode(() => splitMessage(data)) instanceof DecodeError);

/** Undefined for a bare message, and for bytes that are no dump. A dump that is cut short throws a DecodeError. */
export function messageInDump(data: Buffer): Unwrapped | undefined {
  if (data.length < 2 || isMessage(data)) return undefined;
  // The file of a Type 4 tag starts with the message's length.
  const counted = data.subarray(2, 2 + data.readUInt16BE());
  if (counted.length === data.readUInt16BE() && isMessage(counted)) {
    return { ndef: counted, wrapper: "its length field was" };
  }
  const area = data.length > MAX_MEMORY ? undefined : (classicArea(data) ?? type2Area(data));
  return area && { ndef: messageInTlvs(area), wrapper: "its TLVs were" };
}

function type2Area(data: Buffer): Buffer | undefined {
  const container = CONTAINER_OFFSETS.find((at) => data[at] === CONTAINER_MAGIC && (data[at + 1] ?? 0) >> 4 === 1);
  if (container !== undefined) return data.subarray(container + 4);
  // A message cannot start like a TLV, since its first byte has MB set. Text can start with a zero, in UTF-16.
  const first = data.find((byte) => byte !== PADDING);
  return first !== undefined && (first <= NDEF || first === PROPRIETARY) ? data : undefined;
}

/** The data blocks of the sectors that the card's directories give to NDEF. */
function classicArea(data: Buffer): Buffer | undefined {
  // Sectors 0 to 31 have 4 blocks, and the rest have 16. The last block of each holds its keys.
  const small = 32 * 4 * BLOCK_SIZE;
  const sectors = [
    ...chunks(data.subarray(0, small), 4 * BLOCK_SIZE),
    ...chunks(data.subarray(small), 16 * BLOCK_SIZE),
  ];
  if (data.length % BLOCK_SIZE !== 0 || sectors.length < 2) return undefined;
  // Sector 0 lists sectors 1 to 15 in its blocks 1 and 2. Sector 16 lists those after it.
  const isNdef = (sector: number): boolean => {
    const [directory = EMPTY, at] =
      sector < 16 ? [sectors[0], BLOCK_SIZE + 2 * sector] : [sectors[16], 2 * (sector - 16)];
    return (
      sector !== 0 && sector !== 16 && at + 2 <= directory.length && directory.readUInt16BE(at) === NDEF_APPLICATION
    );
  };
  const used = sectors.flatMap((blocks, sector) =>
    isNdef(sector) ? [blocks.subarray(0, (sector < 32 ? 3 : 15) * BLOCK_SIZE)] : [],
  );
  return used.length > 0 ? Buffer.concat(used) : undefined;
}

function messageInTlvs(area: Buffer): Buffer {
  const reader = new ByteReader(area, "TLV");
  const reserved = new Set<number>();
  while (reader.remaining > 0) {
    const type = reader.u8("tag");
    if (type === TERMINATOR) break;
    if (type === PADDING) continue;
    const short = reader.u8("length");
    const length = short === LONG_LENGTH ? reader.u16("length") : short;
    if (type === NDEF) {
      const start = reader.offset;
      const kept = area.filter((_, offset) => offset < start || !reserved.has(offset));
      const rest = new ByteReader(Buffer.from(kept), "TLV");
      rest.take(start, "header");
      return rest.take(length, "NDEF message");
    }
    const value = reader.take(length, "value");
    if (type === LOCK_CONTROL || type === MEMORY_CONTROL) for (const at of reservedBy(type, value)) reserved.add(at);
  }
  return EMPTY;
}

/** The offsets in the data area that a control TLV keeps from the message (Type 2 Tag 1.0, 2.3.1, 2.3.2). */
function reservedBy(type: number, [position = 0, sizeByte = 0, pageControl = 0]: Buffer): number[] {
  const start = (position >> 4) * 2 ** (pageControl & 0x0f) + (position & 0x0f) - DATA_START;
  const size = sizeByte || 256;
  // A lock control TLV gives its size in bits.
  return Array.from({ length: type === LOCK_CONTROL ? Math.ceil(size / 8) : size }, (_, index) => start + index);
}
