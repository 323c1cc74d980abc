/** Helpers to build and read binary data. */
import { DecodeError } from "./errors.ts";

export const EMPTY: Buffer = Buffer.alloc(0);

/** Joins single bytes and runs of bytes. */
export function bytes(...parts: readonly (number | Uint8Array)[]): Buffer {
  let offset = 0;
  for (const part of parts) offset += typeof part === "number" ? 1 : part.length;
  const joined = Buffer.allocUnsafe(offset);
  offset = 0;
  for (const part of parts) {
    if (typeof part === "number") joined[offset++] = part;
    else {
      joined.set(part, offset);
      offset += part.length;
    }
  }
  return joined;
}

/** Parses a hex constant in the source. Spaces are allowed. */
export function hex(text: string): Buffer {
  return Buffer.from(text.replaceAll(" ", ""), "hex");
}

export function hexByte(value: number): string {
  return value.toString(16).padStart(2, "0").toUpperCase();
}

export function u16(value: number): Buffer {
  return bytes(value >> 8, value);
}

export function u32(value: number): Buffer {
  return bytes(value >>> 24, value >> 16, value >> 8, value);
}

export function startsWith(data: Buffer, prefix: Buffer): boolean {
  return prefix.equals(data.subarray(0, prefix.length));
}

/** Cuts `data` into views of at most `size` bytes. */
export function* chunks(data: Buffer, size: number): Generator<Buffer> {
  for (let offset = 0; offset < data.length; offset += size) yield data.subarray(offset, offset + size);
}

/** Reads big-endian fields from untrusted bytes. Running out is a DecodeError that names the field and offset. */
export class ByteReader {
  readonly #data: Buffer;
  readonly #subject: string;
  #offset = 0;

  constructor(data: Buffer, subject: string) {
    this.#data = data;
    this.#subject = subject;
  }

  get offset(): number {
    return this.#offset;
  }

  get remaining(): number {
    return this.#data.length - this.#offset;
  }

  u8(field: string): number {
    return this.#data.readUInt8(this.#advance(1, field));
  }

  u16(field: string): number {
    return this.#data.readUInt16BE(this.#advance(2, field));
  }

  u32(field: string): number {
    return this.#data.readUInt32BE(this.#advance(4, field));
  }

  take(length: number, field: string): Buffer {
    return this.#data.subarray(this.#advance(length, field), this.#offset);
  }

  /** Reads a length byte, then that many bytes. */
  counted(field: string): Buffer {
    return this.take(this.u8(`${field} length`), field);
  }

  rest(): Buffer {
    return this.take(this.remaining, "rest");
  }

  error(field: string, problem: string, offset: number = this.#offset): DecodeError {
    return new DecodeError(`${this.#subject}: ${field} at offset ${offset} ${problem}`);
  }

  #advance(length: number, field: string): number {
    if (length > this.remaining) {
      throw this.error(field, `needs ${length} ${length === 1 ? "byte" : "bytes"}, ${this.remaining} left`);
    }
    this.#offset += length;
    return this.#offset - length;
  }
}

/** Turns a table of names and codes into a look-up by code. */
export function byCode<Name extends string>(table: Readonly<Record<Name, number>>): ReadonlyMap<number, Name> {
  return new Map((Object.keys(table) as Name[]).map((name) => [table[name], name]));
}

/** Views the same memory as a Buffer, without a copy. */
export function asBuffer(data: Uint8Array): Buffer {
  return Buffer.from(data.buffer, data.byteOffset, data.byteLength);
}
