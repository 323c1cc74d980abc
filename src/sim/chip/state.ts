import type { ByteReader } from "../../base/bytes.ts";
import type { Air, Tuning } from "../air.ts";
import type { Picc } from "../iso-dep.ts";
import { Ciu } from "./ciu.ts";
import type { Uart } from "./uart.ts";

/** All that a reset or a loss of power puts back. The values are the manual's power-on ones. */
export class ChipState {
  readonly ciu: Ciu;
  readonly uart: Uart;
  lowVbat = true;
  flags = 0x34;
  atrTimeoutCode = 0x0b;
  timeoutCode = 0x0a;
  /** FF means for ever. */
  atrRetries = 0xff;
  passiveRetries = 0xff;
  /** How the target that we activated, or the initiator that activated us, was met. */
  peer: Tuning | undefined;
  /** Set while an ISO-DEP card is activated. It resolves to undefined if the card stops answering. */
  exchangeApdu: ((apdu: Buffer, signal: AbortSignal) => Promise<Buffer | undefined>) | undefined;
  /** Set while the chip is itself activated as one. */
  picc: Picc | undefined;
  /** The rate that SetSerialBaudRate asked for, until the host's ACK. */
  nextBaudRate: number | undefined;
  /** Runs once the reply to the present command has been sent. */
  afterReply: (() => void) | "reset" | undefined;

  constructor(air: Air, uart: Uart) {
    this.ciu = new Ciu(air);
    this.uart = uart;
  }

  forgetPeer(): void {
    this.peer = this.exchangeApdu = this.picc = undefined;
  }
}

/** Runs one command and gives the data of its reply. A DecodeError makes the error frame. */
export type Handler = (chip: ChipState, input: ByteReader, signal: AbortSignal) => Buffer | Promise<Buffer>;

export function check(input: ByteReader, field: string, valid: boolean): asserts valid {
  if (!valid) throw input.error(field, "is not valid");
}

export function checkEnd(input: ByteReader): void {
  check(input, "length", input.remaining === 0);
}

/** Tries `attempt` once, and again `retries` times while it finds nothing. */
export async function withRetries<T>(retries: number, attempt: () => Promise<T | undefined>): Promise<T | undefined> {
  for (let done = 0; ; done++) {
    const found = await attempt();
    if (found !== undefined || (retries !== 0xff && done >= retries)) return found;
  }
}
