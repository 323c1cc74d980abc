/** The wire format of NPP (NDEF Push Protocol), which Android used before SNEP (NPP 3). */
import { bytes, EMPTY, hexByte, u32 } from "../../base/bytes.ts";
import { DecodeError } from "../../base/errors.ts";

/** The service name that a server must have (NPP 3.5). */
export const NPP_NAME = "com.android.npp";

const VERSION = 0x01;
/** The only action code: the receiver treats the message like one read from a tag (NPP 3.4). */
const IMMEDIATE = 0x01;
/** The push and each of its entries start alike: one byte, then a 32-bit number (NPP 3.2, 3.3). */
const HEADER_LENGTH = 5;

/** The bytes before the NDEF message in a push of one entry. */
export const PUSH_HEADER_LENGTH = 2 * HEADER_LENGTH;

export function encodePush(ndef: Uint8Array): Buffer {
  return bytes(VERSION, u32(1), IMMEDIATE, u32(ndef.length), ndef);
}

type Part = "header" | "entry" | "message" | "skipped" | "end";

/** Finds the first entry with action code 01 (NPP 3.4), however the push is cut up. Other entries take no memory. */
export class NppParser {
  readonly #maxLength: number;
  #part: Part = "header";
  #buffer: Buffer = Buffer.alloc(HEADER_LENGTH);
  #missing = HEADER_LENGTH;
  #entries = 0;

  constructor(maxLength: number) {
    this.#maxLength = maxLength;
  }

  /** Whether a message has begun and not ended. */
  get midMessage(): boolean {
    return this.#part === "message";
  }

  /** Returns the message when its last byte comes. An unknown version or an overlong message throws a DecodeError. */
  push(chunk: Buffer): Buffer | undefined {
    let rest = chunk;
    while (this.#part !== "end") {
      const taken = rest.subarray(0, this.#missing);
      if (this.#part !== "skipped") taken.copy(this.#buffer, this.#buffer.length - this.#missing);
      rest = rest.subarray(taken.length);
      this.#missing -= taken.length;
      if (this.#missing > 0) break;
      const message = this.#finishPart();
      if (message) return message;
    }
    return undefined;
  }

  #finishPart(): Buffer | undefined {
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
      // Any minor version is accepted, but no other major version (NPP 3.5).
      if (version >> 4 !== VERSION >> 4) throw new DecodeError(`NPP version ${hexByte(version)} is unknown`);
      this.#entries = data.readUInt32BE(1);
    }
    if (this.#entries-- > 0) this.#expect("entry", HEADER_LENGTH);
    return undefined;
  }

  #expect(part: Part, length: number): void {
    this.#part = part;
    this.#missing = length;
    this.#buffer = part === "skipped" ? EMPTY : Buffer.alloc(length);
  }
}
