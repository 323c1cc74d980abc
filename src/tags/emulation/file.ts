/** The memory of the tag that llcpd emulates for phones: the message on offer, and the message that a phone writes. */
import { EMPTY } from "../../base/bytes.ts";

/** A tag's message and its length, which are written separately. Offsets count from the start of the message. */
export interface NdefFile {
  readonly capacity: number;
  readonly writable: boolean;
  /** A reader asks for the length before it reads the message. */
  readLength(): number;
  read(offset: number, length: number): Buffer;
  writeLength(length: number): void;
  write(offset: number, data: Buffer): void;
}

/** Whether the first `length` marks are all set. False for a length of 0. */
function covers(marks: Uint8Array, length: number): boolean {
  return length > 0 && !marks.subarray(0, length).includes(0);
}

/** Lasts for one activation, and marks each byte that the phone reads or writes. */
export class EmulatedFile implements NdefFile {
  readonly capacity: number;
  readonly writable = true;
  readonly #data: Buffer;
  readonly #offer: () => Buffer;
  /** Undefined until a reader asks for the message, so that a reader that only probes uses up no queued push. */
  #length: number | undefined;
  #read: Uint8Array | undefined;
  #written: Uint8Array;
  #lengthWritten = false;

  constructor(capacity: number, offer: () => Buffer) {
    this.capacity = capacity;
    this.#data = Buffer.alloc(capacity);
    this.#written = new Uint8Array(capacity);
    this.#offer = offer;
  }

  /** Whether every byte of the offered message has been read. */
  get offerRead(): boolean {
    return this.#read !== undefined && covers(this.#read, this.#read.length);
  }

  readLength(): number {
    if (this.#length === undefined) {
      this.#length = this.#offer().copy(this.#data);
      this.#read = new Uint8Array(this.#length);
    }
    return this.#length;
  }

  read(offset: number, length: number): Buffer {
    this.readLength();
    this.#read?.fill(1, offset, offset + length);
    return Buffer.from(this.#data.subarray(offset, offset + length));
  }

  writeLength(length: number): void {
    this.write(0, EMPTY);
    // A length of 0 begins a write, so the bytes written earlier are not part of the message.
    if (length === 0) this.#written.fill(0);
    [this.#length, this.#lengthWritten] = [length, true];
  }

  write(offset: number, data: Buffer): void {
    this.#length ??= 0;
    if (!this.offerRead) this.#read = undefined;
    data.copy(this.#data, offset);
    this.#written.fill(1, offset, offset + data.length);
  }

  /** Returns each written message once, when both its length and all its bytes have been written, in either order. */
  takeWritten(): Buffer | undefined {
    const length = this.#length ?? 0;
    if (!this.#lengthWritten || !covers(this.#written, length)) return undefined;
    [this.#written, this.#lengthWritten] = [new Uint8Array(this.capacity), false];
    return Buffer.from(this.#data.subarray(0, length));
  }
}
