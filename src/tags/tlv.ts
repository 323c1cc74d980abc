/** The data area of Type 2 and MIFARE Classic tags: a run of TLVs, one of which holds the NDEF message. */
import { bytes, u16 } from "../base/bytes.ts";
import { type NdefArea, TagError } from "./area.ts";

export const Tlv = { padding: 0x00, lockControl: 0x01, memoryControl: 0x02, ndef: 0x03, terminator: 0xfe } as const;
/** As a length: two more bytes hold the real one. */
const LONG = 0xff;

/** Blocks of a data area, numbered from 0. No lock, key or configuration block is among them. */
export interface Blocks {
  readonly blockSize: number;
  readonly count: number;
  /** The tag's own address of the first byte. Control TLVs count from the start of the tag. */
  readonly base: number;
  readonly writable: boolean;
  /** May give the blocks that follow too. */
  read(block: number): Promise<Buffer>;
  write(block: number, data: Buffer): Promise<void>;
}

/** Reads each block once, and writes only what changes. */
class Memory {
  /** The offsets that hold data: all but the ranges that control TLVs reserve. */
  offsets: number[];
  readonly #blocks: Blocks;
  readonly #known = new Map<number, Buffer>();

  constructor(blocks: Blocks) {
    this.#blocks = blocks;
    this.offsets = Array.from({ length: blocks.count * blocks.blockSize }, (_, offset) => offset);
  }

  /** `position` counts data bytes. */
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

  /** Takes out the range that a lock or memory control TLV names, as far as it lies after `position`. */
  reserve(type: number, [place = 0, size = 0, control = 0]: Buffer, position: number): void {
    const start = (place >> 4) * 2 ** (control & 0x0f) + (place & 0x0f) - this.#blocks.base;
    const end = start + (type === Tlv.lockControl ? Math.ceil((size || 256) / 8) : size || 256);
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

/** Finds the first NDEF TLV or, if there is none, the place for one. */
async function locate(memory: Memory): Promise<{ position: number; start: number; length: number }> {
  let free = 0;
  for (let position = 0; position < memory.offsets.length; ) {
    const type = (await memory.read(position, 1)).readUInt8();
    if (type === Tlv.terminator) break;
    if (type === Tlv.padding) {
      position++;
      continue;
    }
    const short = (await memory.read(position + 1, 1)).readUInt8();
    const [start, length] =
      short === LONG ? [position + 4, (await memory.read(position + 2, 2)).readUInt16BE()] : [position + 2, short];
    if (type === Tlv.ndef) return { position, start, length };
    if ((type === Tlv.lockControl || type === Tlv.memoryControl) && length === 3) {
      memory.reserve(type, await memory.read(start, 3), start + 3);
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
    capacity: Math.max(0, Math.min(room - 2, LONG - 1), room - 4),
    writable: blocks.writable,
    length,
    read: () => memory.read(start, length),
    async write(ndef: Buffer): Promise<void> {
      const long = ndef.length >= LONG;
      // The first length byte is the switch: 0 while the rest is written, and one byte cannot be torn.
      await memory.write(position + 1, bytes(0));
      await memory.write(position, bytes(Tlv.ndef, 0, long ? u16(ndef.length) : bytes(), ndef, Tlv.terminator));
      await memory.write(position + 1, bytes(long ? LONG : ndef.length));
    },
  };
}
