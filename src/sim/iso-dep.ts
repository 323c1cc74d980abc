/** ISO-DEP (ISO 14443-4), the block protocol that chips and cards run themselves. Both sides, without CID or NAD. */
import { bytes, EMPTY } from "../base/bytes.ts";

/** Request for answer to select (RATS) starts ISO-DEP on type A. The card replies with its answer to select (ATS). */
export const RATS = 0xe0;
/** Type B's poll (REQB), its answer (ATQB), and the command that selects the card (ATTRIB), by their first bytes. */
export const TypeB = { REQB: 0x05, ATQB: 0x50, ATTRIB: 0x1d } as const;
/** The protocol control byte (PCB) starts each block. `wtx` is a waiting time extension. */
const Pcb = { information: 0x02, chaining: 0x10, ack: 0xa2, nak: 0xb2, deselect: 0xc2, wtx: 0xf2 } as const;
const BLOCK_NUMBER = 0x01;
/** Leaves out the block number, and the bit that means chaining in an information block and NAK in an ACK. */
const BLOCK_TYPE = 0xee;
const WTX_MULTIPLIER = 0x3f;
export const DESELECT: Buffer = bytes(Pcb.deselect);
/** The index of a frame size is its code in RATS and ATS. */
const FRAME_SIZES = [16, 24, 32, 40, 48, 64, 96, 128, 256];
/** The bytes that the PCB and the checksum take of each frame. */
const OVERHEAD = 3;
const TOLERATED_ERRORS = 3;

export const frameSizeOf = (code: number): number => FRAME_SIZES[code & 0x0f] ?? 256;
const isInformation = (pcb: number): boolean => (pcb & BLOCK_TYPE) === Pcb.information;
export const isChained = ([pcb = 0]: Buffer): boolean => isInformation(pcb) && (pcb & Pcb.chaining) !== 0;

/** The reader's side. ISO 14443 calls a reader a proximity coupling device (PCD). */
export class Pcd {
  readonly #ask: (block: Buffer, waitFactor: number) => Promise<Buffer | undefined>;
  readonly #size: number;
  #number = 0;

  /** `ask` resolves to undefined for silence or damage. */
  constructor(ask: (block: Buffer, waitFactor: number) => Promise<Buffer | undefined>, frameSize: number) {
    this.#ask = ask;
    this.#size = frameSize - OVERHEAD;
  }

  /** Resolves to undefined if the card stops answering. */
  async exchange(apdu: Buffer): Promise<Buffer | undefined> {
    let block: Buffer | undefined;
    for (let rest = apdu, more = true; more; rest = rest.subarray(this.#size)) {
      more = rest.length > this.#size;
      block = await this.#transfer(
        bytes(Pcb.information | (more ? Pcb.chaining : 0) | this.#number, rest.subarray(0, this.#size)),
      );
      if (!block) return undefined;
    }
    for (
      let response = EMPTY;
      block && isInformation(block.readUInt8());
      block = await this.#transfer(bytes(Pcb.ack | this.#number))
    ) {
      response = bytes(response, block.subarray(1));
      if (!(block.readUInt8() & Pcb.chaining)) return response;
    }
    return undefined;
  }

  async #transfer(block: Buffer): Promise<Buffer | undefined> {
    let next = block;
    for (let errors = 0; errors <= TOLERATED_ERRORS; ) {
      const answer = await this.#ask(next, next[0] === Pcb.wtx ? (next[1] ?? 1) & WTX_MULTIPLIER : 1);
      const pcb = answer?.[0];
      if (answer && pcb === Pcb.wtx) next = answer;
      else if (pcb !== undefined && (pcb & BLOCK_NUMBER) === this.#number) {
        this.#number ^= 1;
        return answer;
      } else {
        errors++;
        // An ACK with the other block number says that the card has not seen the block.
        next = pcb === undefined && isInformation(block.readUInt8()) ? bytes(Pcb.nak | this.#number) : block;
      }
    }
    return undefined;
  }
}

/** The card's reaction to one block from the reader. */
export interface Reaction {
  readonly reply?: Buffer;
  readonly apdu?: Buffer;
  readonly deselected?: boolean;
  /** The reader has granted more time. */
  readonly granted?: boolean;
}

/** The card's side. ISO 14443 calls a card a proximity integrated circuit card (PICC). */
export class Picc {
  readonly #size: number;
  #number = 1;
  #received = EMPTY;
  #unsent = EMPTY;
  #last: Buffer | undefined;

  constructor(frameSize: number) {
    this.#size = frameSize - OVERHEAD;
  }

  /** Whether part of a response is still to be sent. */
  get sending(): boolean {
    return this.#unsent.length > 0;
  }

  receive(block: Buffer): Reaction {
    const [pcb = 0] = block;
    if (pcb === Pcb.deselect) return { reply: block, deselected: true };
    if (pcb === Pcb.wtx) return { granted: true };
    if (isInformation(pcb)) {
      this.#number ^= 1;
      [this.#received, this.#unsent] = [bytes(this.#received, block.subarray(1)), EMPTY];
      if (pcb & Pcb.chaining) return { reply: this.#send(bytes(Pcb.ack | this.#number)) };
      const apdu = this.#received;
      this.#received = EMPTY;
      return { apdu };
    }
    if ((pcb & BLOCK_TYPE) !== Pcb.ack) return {};
    if ((pcb & BLOCK_NUMBER) === this.#number && this.#last) return { reply: this.#last };
    // A NAK with the other block number is also how a reader checks that the card is there.
    if ((pcb & ~BLOCK_NUMBER) === Pcb.nak) return { reply: bytes(Pcb.ack | this.#number) };
    if (!this.sending) return {};
    this.#number ^= 1;
    return { reply: this.respond(this.#unsent) };
  }

  /** Returns the first block of a response, and keeps the rest until the reader asks. */
  respond(response: Buffer): Buffer {
    this.#unsent = response.subarray(this.#size);
    return this.#send(
      bytes(Pcb.information | (this.sending ? Pcb.chaining : 0) | this.#number, response.subarray(0, this.#size)),
    );
  }

  askForTime(factor: number): Buffer {
    return this.#send(bytes(Pcb.wtx, factor));
  }

  #send(block: Buffer): Buffer {
    this.#last = block;
    return block;
  }
}
