/** Reads, writes and formats NFC Forum Type 2 Tags, such as NTAG and MIFARE Ultralight. */
import { bytes } from "../base/bytes.ts";
import { type Exchange, highNibble, lowNibble, type NdefArea, TagError } from "./area.ts";
import { openTlvArea, Tlv } from "./tlv.ts";

export const Type2 = { READ: 0x30, WRITE: 0xa2, GET_VERSION: 0x60 } as const;
export const PAGE_SIZE = 4;
/** READ answers with four pages (Type 2 Tag 1.0, 5.1.1). */
export const READ_SIZE = 16;
/** The capability container (CC) has four bytes: magic number, version, size and access (Type 2 Tag 1.0, 6.1). */
export const CC_PAGE = 3;
export const FIRST_DATA_PAGE = 4;
export const NDEF_MAGIC = 0xe1;
/** The high nibble is the major version, and the low nibble is the minor version. */
export const VERSION_1_0 = 0x10;
/** The CC gives the size of the data area in units of this many bytes. */
export const CC_SIZE_UNIT = 8;
/** The CC's access byte has the condition for reading in its high nibble, and for writing in its low nibble. */
export const ACCESS_GRANTED = 0;
/** In the two static lock bytes, read low byte first, bit n locks page n from the CC on (NTAG213/215/216, 8.5.2). */
export const STATIC_LOCK_OFFSET = 10;
const StaticLock = { cc: 0x0008, dataPages: 0xfff0 } as const;
/** The first byte of a tag's ID names its manufacturer. */
const NXP = 0x04;

/** Bytes of user memory in the smallest Type 2 Tag, and in the largest NXP tag that has no GET_VERSION. */
const SMALLEST = 48;
const LARGEST_WITHOUT_VERSION = 144;
/** Beyond page 255, a tag needs SECTOR SELECT. */
const ADDRESSABLE = (256 - FIRST_DATA_PAGE) * PAGE_SIZE;
/** Where the answer to GET_VERSION has its storage size byte (NTAG213/215/216, 10.1). */
const STORAGE_SIZE_OFFSET = 6;
/** Bytes of user memory, by the storage size byte. */
const USER_MEMORY: Readonly<Record<number, number>> = { 11: 48, 14: 128, 15: 144, 17: 504, 19: 888 };

export interface Type2Channel {
  readonly nfcid1: Buffer;
  readonly exchange: Exchange;
  /** The answer to GET_VERSION, or undefined from a tag that does not know the command. The tag stays selected. */
  version(): Promise<Buffer | undefined>;
}

/** Asks the tag's chip for its memory size, if it can tell. The CC can be wrong, and can be written only once. */
async function userMemory({ nfcid1, version }: Type2Channel): Promise<{ atLeast: number; atMost: number }> {
  if (nfcid1[0] !== NXP) return { atLeast: SMALLEST, atMost: ADDRESSABLE };
  const answer = await version();
  const known = USER_MEMORY[answer?.[STORAGE_SIZE_OFFSET] ?? 0];
  return { atLeast: known ?? SMALLEST, atMost: known ?? (answer ? ADDRESSABLE : LARGEST_WITHOUT_VERSION) };
}

/** Undefined if the tag is formatted for something else. */
export async function openType2(tag: Type2Channel, forWriting: boolean): Promise<NdefArea | undefined> {
  const read = (page: number): Promise<Buffer> => tag.exchange(bytes(Type2.READ, page));
  const write = async (page: number, data: Buffer): Promise<void> =>
    void (await tag.exchange(bytes(Type2.WRITE, page, data)));
  const head = await read(0);
  if (head.length < READ_SIZE) throw new TagError("IO_ERROR", "the tag refused to be read");
  const [magic, version = 0, size = 0, access = 0] = head.subarray(PAGE_SIZE * CC_PAGE);
  const blank = head.readUInt32BE(PAGE_SIZE * CC_PAGE) === 0;
  if (!blank && (magic !== NDEF_MAGIC || highNibble(version) !== highNibble(VERSION_1_0))) return undefined;
  if (highNibble(access) !== ACCESS_GRANTED) throw new TagError("AUTHENTICATION_ERROR", "the tag may not be read");
  // Formatting a blank tag writes the CC, so the CC must be unlocked too.
  const locks = blank ? StaticLock.dataPages | StaticLock.cc : StaticLock.dataPages;
  const writable = lowNibble(access) === ACCESS_GRANTED && (head.readUInt16LE(STATIC_LOCK_OFFSET) & locks) === 0;
  const { atLeast, atMost } = forWriting || blank ? await userMemory(tag) : { atLeast: 0, atMost: ADDRESSABLE };
  // Lock bits and configuration follow the user memory, so a write must not trust a larger size in the CC.
  const dataSize = blank ? atLeast : Math.min(CC_SIZE_UNIT * size, atMost);
  const emptyArea = bytes(Tlv.ndef, 0, Tlv.terminator, Tlv.padding);
  const area = await openTlvArea({
    blockSize: PAGE_SIZE,
    count: dataSize / PAGE_SIZE,
    base: PAGE_SIZE * FIRST_DATA_PAGE,
    writable,
    read: async (block) => (blank && block === 0 ? emptyArea : read(FIRST_DATA_PAGE + block)),
    write: (block, data) => write(FIRST_DATA_PAGE + block, data),
  });
  if (!blank) return area;
  const formatAndWrite = async (ndef: Buffer): Promise<void> => {
    await write(FIRST_DATA_PAGE, emptyArea);
    await write(CC_PAGE, bytes(NDEF_MAGIC, VERSION_1_0, dataSize / CC_SIZE_UNIT, ACCESS_GRANTED));
    await area.write(ndef);
  };
  return { ...area, write: formatAndWrite };
}
