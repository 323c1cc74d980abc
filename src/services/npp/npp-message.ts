import { bytes, EMPTY, hexByte, u32 } from "../../base/bytes.ts";
import { DecodeError } from "../../base/errors.ts";

export const NPP_NAME = "com.android.npp";

const VERSION = 0x01;
/** Action code: process the message as if it had been read from a tag. */
const IMMEDIATE = 0x01;
/** The header and each entry's header alike: one byte, then a 32-bit number. */
const FIELD_LENGTH = 5;

/** The bytes before the NDEF message in a push of one entry. */
export const OVERHEAD = 2 * FIELD_LENGTH;

export function encodePush(ndef: Uint8Array): Buffer {
  return bytes(VERSION, u32(1), IMMEDIATE, u32(ndef.length), ndef);
}

type Part = "header" | "entry" | "message" | "skipped" | "end";

/** Finds the first entry with action code 01 in a push, however it is cut up. Other entries take no memory. */
export class NppParser {
  readonly #maxLength: number;
  #part: Part = "header";
  #buffer: Buffer = Buffer.alloc(FIELD_LENGTH);
  #missing = FIELD_LENGTH;
  #entries = 0;

  constructor(maxLength: number) {
    this.#maxLength = maxLength;
  }

  /** Whether a message has begun and not ended. */
  get midMessage(): boolean {
    return this.#part === "message";
  }

  /** Returns the message, once: when its last byte comes. Throws a DecodeError for a push that is of no use. */
  push(chunk: Buffer): Buffer | undefined {
    let rest = chunk;
    while (this.#part !== "end") {
      const taken = rest.subarray(0, this.#missing);
      if (this.#part !== "skipped") taken.copy(this.#buffer, this.#buffer.length - this.#missing);
      rest = rest.subarray(taken.length);
      this.#missing -= taken.length;
      if (this.#missing > 0) break;
      const message = this.#completed();
      if (message) return message;
    }
    return undefined;
  }

  #completed(): Buffer | undefined {
    const [part, data] = [this.#part, this.#buffer];
    this.#expect("end", 0);
    if (part === "message") return data;
    if (part === "entry") {
      const length = data.readUInt32BE(1);
      if (data[0] !== IMMEDIATE) this.#expect("skipped", length);
      else if (length <= this.#maxLength) this.#expect("message", length);
      else throw new DecodeError(`${length} bytes are over the limit of ${this.#maxLength}`);
      return undefined;
    }
    if (part === "header") {
      const version = data.readUInt8(0);
      if (version >> 4 !== VERSION >> 4) throw new DecodeError(`NPP version ${hexByte(version)} is unknown`);
      this.#entries = data.readUInt32BE(1);
    }
    if (this.#entries-- > 0) this.#expect("entry", FIELD_LENGTH);
    return undefined;
  }

  #expect(part: Part, length: number): void {
    this.#part = part;
    this.#missing = length;
    this.#buffer = part === "skipped" ? EMPTY : Buffer.alloc(length);
  }
}
