/** A data area of blocks, seen as one run of bytes without the ranges that are reserved in it. */
import { TagError } from "./area.ts";

/** Blocks of a data area, numbered from 0. No lock, key or configuration block is among them. */
export interface Blocks {
  readonly blockSize: number;
  readonly count: number;
  read(block: number): Promise<Buffer>;
  /** Says which blocks are about to be read, for a tag that can give many at once. */
  prefetch?(blocks: readonly number[]): Promise<void>;
  write(block: number, data: Buffer): Promise<void>;
}

/** Each block is read once, and written only if it changes. A position counts only the bytes that hold data. */
export class TlvMemory {
  readonly #blocks: Blocks;
  readonly #known = new Map<number, Buffer>();
  /** The offset in the data area of each position. */
  #offsets: number[];

  constructor(blocks: Blocks) {
    this.#blocks = blocks;
    this.#offsets = Array.from({ length: blocks.count * blocks.blockSize }, (_, offset) => offset);
  }

  get size(): number {
    return this.#offsets.length;
  }

  /** The blocks that hold these bytes, in order. */
  blocksAt(position: number, length: number): number[] {
    return [...new Set(this.#offsets.slice(position, position + length).map((offset) => this.#blockOf(offset)))];
  }

  /** Undefined for an offset in the data area that is reserved, or beyond its end. */
  positionOf(offset: number): number | undefined {
    const position = this.#offsets.indexOf(offset);
    return position < 0 ? undefined : position;
  }

  /** The number of bytes in the blocks before this one. */
  sizeBefore(block: number): number {
    return this.#offsets.filter((offset) => this.#blockOf(offset) < block).length;
  }

  async read(position: number, length: number): Promise<Buffer> {
    if (position + length > this.size) throw new TagError("FORMAT_ERROR", "a TLV runs past the end of the tag");
    await this.#blocks.prefetch?.(this.blocksAt(position, length));
    const data = Buffer.alloc(length);
    for (const [index, offset] of this.#offsets.slice(position, position + length).entries()) {
      const block = this.#blockOf(offset);
      data[index] = (this.#known.get(block) ?? (await this.#load(block))).readUInt8(offset % this.#blocks.blockSize);
    }
    return data;
  }

  async write(position: number, data: Buffer, blocks: "changed" | "all" = "changed"): Promise<void> {
    const changed = new Map<number, Buffer>();
    for (const [index, offset] of this.#offsets.slice(position, position + data.length).entries()) {
      const block = this.#blockOf(offset);
      const content = changed.get(block) ?? Buffer.from(await this.#load(block));
      content[offset % this.#blocks.blockSize] = data.readUInt8(index);
      changed.set(block, content);
    }
    for (const [block, content] of changed) {
      if (blocks === "all" || !content.equals(await this.#load(block))) await this.#blocks.write(block, content);
      this.#known.set(block, content);
    }
  }

  /** Skips the offsets from `start` up to `end`, but for those before `position`. */
  reserve(start: number, end: number, position: number): void {
    this.#offsets = this.#offsets.filter((offset, index) => index < position || offset < start || offset >= end);
  }

  #blockOf(offset: number): number {
    return Math.floor(offset / this.#blocks.blockSize);
  }

  async #load(block: number): Promise<Buffer> {
    const data = this.#known.get(block) ?? (await this.#blocks.read(block));
    this.#known.set(block, data);
    return data;
  }
}
