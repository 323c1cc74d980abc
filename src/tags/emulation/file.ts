import { EMPTY } from "../../base/bytes.ts";

/** What a tag's commands work on: a message and its length, written separately. Offsets are in the message. */
export interface NdefFile {
  readonly capacity: number;
  readonly writable: boolean;
  /** A reader asks for this before it reads. */
  readLength(): number;
  read(offset: number, length: number): Buffer;
  writeLength(length: number): void;
  write(offset: number, data: Buffer): void;
}

/** Whether `marks` has the first `length` all set. */
function covers(marks: Uint8Array, length: number): boolean {
  return length > 0 && !marks.subarray(0, length).includes(0);
}

/** The file of the emulated tag, for one activation. It notes what has been read, and what has been written. */
export class EmulatedFile implements NdefFile {
  readonly capacity: number;
  readonly writable = true;
  readonly #data: Buffer;
  readonly #offer: () => Buffer;
  /** Undefined until a reader asks, so that a probe takes no push out of the queue. */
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

  /** Whether every byte of the offer has been read. */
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
    // A length of 0 begins a write, and what came before it is no part of the message.
    if (length === 0) this.#written.fill(0);
    [this.#length, this.#lengthWritten] = [length, true];
  }

  write(offset: number, data: Buffer): void {
    this.#length ??= 0;
    if (!this.offerRead) this.#read = undefined;
    data.copy(this.#data, offset);
    this.#written.fill(1, offset, offset + data.length);
  }

  /** Gives a message once: when a length has been written, and that many bytes, in whichever order. */
  takeWritten(): Buffer | undefined {
    const length = this.#length ?? 0;
    if (!this.#lengthWritten || !covers(this.#written, length)) return undefined;
    [this.#written, this.#lengthWritten] = [new Uint8Array(this.capacity), false];
    return Buffer.from(this.#data.subarray(0, length));
  }
}
