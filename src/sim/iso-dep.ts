/** The block protocol of ISO 14443-4, which chips and tags run by themselves. Both sides, without CID or NAD. */
import { bytes, EMPTY } from "../base/bytes.ts";

export const RATS = 0xe0;
const Pcb = { information: 0x02, chaining: 0x10, ack: 0xa2, nak: 0xb2, deselect: 0xc2, wtx: 0xf2 } as const;
/** The index of a frame size is its code in RATS and ATS. */
const FRAME_SIZES = [16, 24, 32, 40, 48, 64, 96, 128, 256];
/** The PCB and the CRC. */
const OVERHEAD = 3;
const TOLERATED_ERRORS = 3;

export const frameSizeOf = (code: number): number => FRAME_SIZES[code & 0x0f] ?? 256;
const isInformation = (pcb: number): boolean => (pcb & 0xee) === Pcb.information;

/** The reader's side. */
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
      const answer = await this.#ask(next, next[0] === Pcb.wtx ? (next[1] ?? 1) & 0x3f : 1);
      const pcb = answer?.[0];
      if (answer && pcb === Pcb.wtx) next = answer;
      else if (pcb !== undefined && (pcb & 1) === this.#number) {
        this.#number ^= 1;
        return answer;
      } else {
        errors++;
        // An ACK with the other number says that the card has not seen the block.
        next = pcb === undefined && isInformation(block.readUInt8()) ? bytes(Pcb.nak | this.#number) : block;
      }
    }
    return undefined;
  }
}

/** What a block from the reader leads to. */
export interface Reaction {
  readonly reply?: Buffer;
  readonly apdu?: Buffer;
  readonly deselected?: boolean;
  /** The reader has granted more time. */
  readonly granted?: boolean;
}

/** The card's side. */
export class Picc {
  readonly #size: number;
  #number = 1;
  #received = EMPTY;
  #unsent = EMPTY;
  #last: Buffer | undefined;

  constructor(frameSize: number) {
    this.#size = frameSize - OVERHEAD;
  }

  /** Whether part of a response waits for the reader to ask for it. */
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
    if ((pcb & 0xee) !== Pcb.ack) return {};
    if ((pcb & 1) === this.#number && this.#last) return { reply: this.#last };
    // A NAK with the other number is also how a reader checks that the card is there.
    if ((pcb & 0xfe) === Pcb.nak) return { reply: bytes(Pcb.ack | this.#number) };
    if (!this.sending) return {};
    this.#number ^= 1;
    return { reply: this.respond(this.#unsent) };
  }

  /** The first block of a response. */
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
