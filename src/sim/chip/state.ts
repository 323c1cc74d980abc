/** The chip model's state, and the helpers that its command handlers share. */
import type { ByteReader } from "../../base/bytes.ts";
import { Flag } from "../../pn532/codes.ts";
import type { Air, Tuning } from "../air.ts";
import type { HarshReadings } from "../harsh.ts";
import type { Picc } from "../iso-dep.ts";
import { Ciu } from "./ciu.ts";
import type { Uart } from "./uart.ts";

/** The most data that the host can send to the air in one command (UM0701-02, 7.3.8, 7.3.17). */
export const MAX_DATA_OUT = 262;
/** In the parameter byte of ATR_REQ and ATR_RES, this bit says that general bytes follow. */
export const PP_GENERAL_BYTES = 0x02;
/** As a retry count, this value means no limit (UM0701-02, 7.3.1). */
const RETRY_FOREVER = 0xff;

/** Everything that a reset or a loss of power restores. The initial values are the manual's power-on values. */
export class ChipState {
  readonly ciu: Ciu;
  readonly uart: Uart;
  readonly harsh: HarshReadings;
  lowVbat = true;
  flags: number = Flag.automaticAtrRes | Flag.automaticRats | Flag.cardEmulation;
  atrTimeoutCode = 0x0b;
  timeoutCode = 0x0a;
  atrRetries: number = RETRY_FOREVER;
  passiveRetries: number = RETRY_FOREVER;
  /** The tuning of the target that the chip activated, or of the initiator that activated the chip. */
  peer: Tuning | undefined;
  /** Set while an ISO-DEP card is activated. An exchange resolves to undefined if the card stops answering. */
  exchangeApdu: ((apdu: Buffer, signal: AbortSignal) => Promise<Buffer | undefined>) | undefined;
  /** Set once the chip has deselected that card, until it has selected the card again. */
  deselected = false;
  /** Set while the chip is itself activated as an ISO-DEP card. */
  picc: Picc | undefined;
  /** The rate that SetSerialBaudRate asked for. The rate takes effect with the host's ACK (UM0701-02, 7.2.8). */
  nextBaudRate: number | undefined;
  /** Runs once the reply to the present command has been sent. */
  afterReply: (() => void) | "reset" | undefined;

  constructor(air: Air, uart: Uart, harsh: HarshReadings) {
    this.harsh = harsh;
    this.ciu = new Ciu(air);
    this.uart = uart;
  }

  forgetPeer(): void {
    this.peer = this.exchangeApdu = this.picc = undefined;
    this.deselected = false;
  }
}

/** Runs one command and gives the data of its reply. If it throws a DecodeError, the chip sends the error frame. */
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
    if (found !== undefined || (retries !== RETRY_FOREVER && done >= retries)) return found;
  }
}
