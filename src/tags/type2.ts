/** NFC Forum Type 2 Tags: NTAG and MIFARE Ultralight. */
import { bytes } from "../base/bytes.ts";
import { type Exchange, type NdefArea, TagError } from "./area.ts";
import { openTlvArea, Tlv } from "./tlv.ts";

export const Type2 = { READ: 0x30, WRITE: 0xa2, GET_VERSION: 0x60 } as const;
const CC_PAGE = 3;
const FIRST_DATA_PAGE = 4;
const NDEF_MAGIC = 0xe1;
const NXP = 0x04;

/** The smallest Type 2 tag, and the largest of NXP's that has no GET_VERSION. */
const SMALLEST = 48;
const LARGEST_WITHOUT_VERSION = 144;
/** Beyond page 255, a tag needs SECTOR SELECT. */
const ADDRESSABLE = (256 - FIRST_DATA_PAGE) * 4;
/** Bytes of user memory, by the storage size in the answer to GET_VERSION. */
const USER_MEMORY: Readonly<Record<number, number>> = { 11: 48, 14: 128, 15: 144, 17: 504, 19: 888 };

export interface Type2Channel {
  readonly nfcid1: Buffer;
  readonly exchange: Exchange;
  /** The answer to GET_VERSION, or undefined from a tag that does not know it. The tag stays selected. */
  version(): Promise<Buffer | undefined>;
}

/** What the chip itself says, where it does. The capability container can be wrong, and is written only once. */
async function userMemory({ nfcid1, version }: Type2Channel): Promise<{ atLeast: number; atMost: number }> {
  if (nfcid1[0] !== NXP) return { atLeast: SMALLEST, atMost: ADDRESSABLE };
  const answer = await version();
  const known = USER_MEMORY[answer?.[6] ?? 0];
  return { atLeast: known ?? SMALLEST, atMost: known ?? (answer ? ADDRESSABLE : LARGEST_WITHOUT_VERSION) };
}

/** Undefined if the tag is formatted for something else. */
export async function openType2(tag: Type2Channel, forWriting: boolean): Promise<NdefArea | undefined> {
  const read = (page: number): Promise<Buffer> => tag.exchange(bytes(Type2.READ, page));
  const write = async (page: number, data: Buffer): Promise<void> =>
    void (await tag.exchange(bytes(Type2.WRITE, page, data)));
  const head = await read(0);
  if (head.length < 16) throw new TagError("IO_ERROR", "the tag refused to be read");
  const [magic, version = 0, size = 0, access = 0] = head.subarray(4 * CC_PAGE);
  const blank = head.readUInt32BE(4 * CC_PAGE) === 0;
  if (!blank && (magic !== NDEF_MAGIC || version >> 4 !== 1)) return undefined;
  if (access >> 4 !== 0) throw new TagError("AUTHENTICATION_ERROR", "the tag may not be read");
  // The static lock bits of the data pages, and of the capability container if that is still to be written.
  const writable = (access & 0x0f) === 0 && (head.readUInt16LE(10) & (blank ? 0xfff8 : 0xfff0)) === 0;
  const { atLeast, atMost } = forWriting || blank ? await userMemory(tag) : { atLeast: 0, atMost: ADDRESSABLE };
  // Lock bits and configuration follow the user memory, so a write must not trust a size beyond it.
  const dataSize = blank ? atLeast : Math.min(8 * size, atMost);
  const emptyArea = bytes(Tlv.ndef, 0, Tlv.terminator, 0);
  const area = await openTlvArea({
    blockSize: 4,
    count: dataSize / 4,
    base: 4 * FIRST_DATA_PAGE,
    writable,
    read: async (block) => (blank && block === 0 ? emptyArea : read(FIRST_DATA_PAGE + block)),
    write: (block, data) => write(FIRST_DATA_PAGE + block, data),
  });
  if (!blank) return area;
  const formatAndWrite = async (ndef: Buffer): Promise<void> => {
    await write(FIRST_DATA_PAGE, emptyArea);
    await write(CC_PAGE, bytes(NDEF_MAGIC, 0x10, dataSize / 8, 0));
    await area.write(ndef);
  };
  return { ...area, write: formatAndWrite };
}
