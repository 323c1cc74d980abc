/** The data area of Type 2 and MIFARE Classic tags: TLVs (tag, length, value), one of which holds the NDEF message. */
import { bytes, u16 } from "../base/bytes.ts";
import { highNibble, lowNibble, type NdefArea, TagError } from "./area.ts";

/** The first byte of a TLV (Type 2 Tag 1.0, 2.3). `padding` is the NULL TLV. */
export const Tlv = { padding: 0x00, lockControl: 0x01, memoryControl: 0x02, ndef: 0x03, terminator: 0xfe } as const;
/** A length byte of this value means that the next two bytes hold the length (Type 2 Tag 1.0, 2.3). */
export const LONG_LENGTH = 0xff;
/** The size of a TLV's tag and length fields together. */
export const TlvHeaderSize = { short: 2, long: 4 } as const;
const LENGTH_OFFSET = 1;
/** The value of a lock or memory control TLV has three bytes: position, size and page control. */
const CONTROL_VALUE_SIZE = 3;
/** A control TLV's size byte of 0 stands for this size. */
const MAX_CONTROL_SIZE = 256;

/** Blocks of a data area, numbered from 0. No lock, key or configuration block is among them. */
export interface Blocks {
  readonly blockSize: number;
  readonly count: number;
  /** The tag's own address of the first byte. Control TLVs count from the start of the tag. */
  readonly base: number;
  readonly writable: boolean;
  /** The result may include the blocks that follow. */
  read(block: number): Promise<Buffer>;
  write(block: number, data: Buffer): Promise<void>;
}

/** The data area as a run of bytes. Each block is read once, and written only if it changes. */
class Memory {
  /** The offsets that hold data: all but the ranges that control TLVs reserve. */
  offsets: number[];
  readonly #blocks: Blocks;
  readonly #known = new Map<number, Buffer>();

  constructor(blocks: Blocks) {
    this.#blocks = blocks;
    this.offsets = Array.from({ length: blocks.count * blocks.blockSize }, (_, offset) => offset);
  }

  /** `position` is an index into `offsets`, so it skips the reserved ranges. */
  async read(position: number, length: number): Promise<Buffer> {
    if (position + length > this.offsets.length) {
      throw new TagError("FORMAT_ERROR", "a TLV runs past the end of the tag");
    }
    const { blockSize } = this.#blocks;
    const data = Buffer.alloc(length);
    for (const [index, offset] of this.offsets.slice(position, position + length).entries()) {
      data[index] = (await this.#block(Math.floor(offset / blockSize))).readUInt8(offset % blockSize);
    }
    return data;
  }

  async write(position: number, data: Buffer): Promise<void> {
    const { blockSize } = this.#blocks;
    const changed = new Map<number, Buffer>();
    for (const [index, offset] of this.offsets.slice(position, position + data.length).entries()) {
      const block = Math.floor(offset / blockSize);
      const content = changed.get(block) ?? Buffer.from(await this.#block(block));
      content[offset % blockSize] = data.readUInt8(index);
      changed.set(block, content);
    }
    for (const [block, content] of changed) {
      if (!content.equals(await this.#block(block))) await this.#blocks.write(block, content);
      this.#known.set(block, content);
    }
  }

  /** Skips, from `position` on, the range that a lock or memory control TLV names (Type 2 Tag 1.0, 2.3.1, 2.3.2). */
  reserve(type: number, [address = 0, sizeByte = 0, pageControl = 0]: Buffer, position: number): void {
    const [pageAddr, byteOffset] = [highNibble(address), lowNibble(address)];
    const bytesPerPage = 2 ** lowNibble(pageControl);
    const start = pageAddr * bytesPerPage + byteOffset - this.#blocks.base;
    const size = sizeByte || MAX_CONTROL_SIZE;
    // A lock control TLV gives its size in bits.
    const end = start + (type === Tlv.lockControl ? Math.ceil(size / 8) : size);
    this.offsets = this.offsets.filter((offset, index) => index < position || offset < start || offset >= end);
  }

  async #block(block: number): Promise<Buffer> {
    const known = this.#known.get(block);
    if (known) return known;
    const { blockSize } = this.#blocks;
    const data = await this.#blocks.read(block);
    if (data.length < blockSize) throw new TagError("IO_ERROR", "the tag refused to be read");
    for (let index = 0; (index + 1) * blockSize <= data.length; index++) {
      if (!this.#known.has(block + index)) {
        this.#known.set(block + index, data.subarray(index * blockSize, (index + 1) * blockSize));
      }
    }
    return data.subarray(0, blockSize);
  }
}

/** Finds the first NDEF TLV or, if there is none, the position where an NDEF TLV can go. */
async function locate(memory: Memory): Promise<{ position: number; start: number; length: number }> {
  let free = 0;
  for (let position = 0; position < memory.offsets.length; ) {
    const type = (await memory.read(position, 1)).readUInt8();
    if (type === Tlv.terminator) break;
    if (type === Tlv.padding) {
      position++;
      continue;
    }
    const short = (await memory.read(position + LENGTH_OFFSET, 1)).readUInt8();
    const [start, length] =
      short === LONG_LENGTH
        ? [position + TlvHeaderSize.long, (await memory.read(position + TlvHeaderSize.short, 2)).readUInt16BE()]
        : [position + TlvHeaderSize.short, short];
    if (type === Tlv.ndef) return { position, start, length };
    if ((type === Tlv.lockControl || type === Tlv.memoryControl) && length === CONTROL_VALUE_SIZE) {
      memory.reserve(type, await memory.read(start, CONTROL_VALUE_SIZE), start + CONTROL_VALUE_SIZE);
    }
    position = free = start + length;
  }
  return { position: free, start: 0, length: 0 };
}

export async function openTlvArea(blocks: Blocks): Promise<NdefArea> {
  const memory = new Memory(blocks);
  const { position, start, length } = await locate(memory);
  const room = memory.offsets.length - position;
  return {
    capacity: Math.max(0, Math.min(room - TlvHeaderSize.short, LONG_LENGTH - 1), room - TlvHeaderSize.long),
    writable: blocks.writable,
    length,
    read: () => memory.read(start, length),
    async write(ndef: Buffer): Promise<void> {
      const long = ndef.length >= LONG_LENGTH;
      // The first length byte stays 0 while the rest is written (Type 2 Tag 1.0, 6.4.3).
      // A single byte cannot be half written, so the new message appears whole or not at all.
      await memory.write(position + LENGTH_OFFSET, bytes(0));
      await memory.write(position, bytes(Tlv.ndef, 0, long ? u16(ndef.length) : bytes(), ndef, Tlv.terminator));
      await memory.write(position + LENGTH_OFFSET, bytes(long ? LONG_LENGTH : ndef.length));
    },
  };
}
