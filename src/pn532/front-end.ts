import { type ByteReader, bytes, hexByte } from "../base/bytes.ts";
import { type Clock, sleep } from "../base/clock.ts";
import { RadioError, type TargetA, type TargetF } from "../base/radio.ts";
import type { Chip } from "./chip.ts";
import { Bits, BrTy, ChipStatus, Command, Register, RfItem } from "./codes.ts";
import { Pn532Error } from "./line.ts";

/** 26 ms for ATR_RES in active mode, where the phone's controller answers by itself. We cannot listen meanwhile. */
const ATR_TIMEOUT_CODE = 0x09;
export const POLL_TIMEOUT_MS = 350;
/** A FeliCa target needs this much field before its first poll, and any tag this long without one to reset. */
const GUARD_TIME_MS = 5;

const LINK_ENDING_STATUS: ReadonlySet<number> = new Set([
  ChipStatus.noPeerField,
  ChipStatus.wrongState,
  ChipStatus.released,
  ChipStatus.fieldOff,
]);

/** What peer-to-peer and tags share of the chip. It writes a setting only if it changes, never between exchanges. */
export class FrontEnd {
  readonly chip: Chip;
  /** CIU_Mode. Undefined is unknown. */
  mode: number | undefined;
  /** Whether the field can be on. */
  fieldMayBeOn = false;
  readonly #clock: Clock;
  /** Whether it is sure to be, and has been for the guard time. */
  #fieldIsOn = false;
  #flags = 0;
  #timeoutCode: number | undefined;

  /** The chip must be set up, with its field off and its flags clear. */
  constructor(chip: Chip, clock: Clock) {
    this.chip = chip;
    this.#clock = clock;
  }

  async fieldOff(): Promise<void> {
    if (this.fieldMayBeOn) await this.chip.setField(false);
    this.fieldMayBeOn = this.#fieldIsOn = false;
  }

  /** Takes the power from any tag, so that it answers a poll again. */
  async resetTags(): Promise<void> {
    await this.fieldOff();
    await sleep(this.#clock, GUARD_TIME_MS);
  }

  async setMode(mode: number): Promise<void> {
    if (this.mode !== mode) await this.chip.writeRegisters([Register.Mode, mode]);
    this.mode = mode;
  }

  setFlag(flag: number): Promise<void> {
    return this.#setFlags(this.#flags | flag);
  }

  clearFlag(flag: number): Promise<void> {
    return this.#setFlags(this.#flags & ~flag);
  }

  /** Without a code, it only makes sure that the ATR timeout has been written. */
  async setTimeout(code: number = this.#timeoutCode ?? ATR_TIMEOUT_CODE): Promise<void> {
    if (this.#timeoutCode !== code) await this.chip.configure(RfItem.timings, bytes(0, ATR_TIMEOUT_CODE, code));
    this.#timeoutCode = code;
  }

  /** With the automatic RATS flag set, the firmware goes on to activate ISO-DEP. */
  pollA(): Promise<TargetA | undefined> {
    return this.list(BrTy.typeA, bytes(), (reply) => ({
      technology: "A",
      sensRes: reply.take(2, "SENS_RES"),
      selRes: reply.u8("SEL_RES"),
      nfcid1: reply.counted("NFCID1"),
    }));
  }

  async pollF(rate: 212 | 424, systemCode: Buffer): Promise<TargetF | undefined> {
    if (!this.#fieldIsOn) {
      this.fieldMayBeOn = true;
      await this.chip.setField(true);
      await sleep(this.#clock, GUARD_TIME_MS);
    }
    // SENSF_REQ, in one time slot.
    return this.list(rate === 212 ? BrTy.felica212 : BrTy.felica424, bytes(0, systemCode, 0, 0), (reply) => ({
      technology: "F",
      rate,
      nfcid2: reply.take(10, "SENSF_RES").subarray(2),
    }));
  }

  async list<T>(brTy: number, request: Buffer, parse: (reply: ByteReader) => T): Promise<T | undefined> {
    await this.setMode(Bits.modeDefault);
    this.fieldMayBeOn = true;
    const parseList = (reply: ByteReader): T | undefined => {
      if (reply.u8("NbTg") === 0) return undefined;
      reply.u8("Tg");
      return parse(reply);
    };
    const target = await this.chip.ask(
      Command.InListPassiveTarget,
      bytes(1, brTy, request),
      parseList,
      POLL_TIMEOUT_MS,
    );
    // The manual has the firmware switch the field off when a poll runs out of tries.
    this.#fieldIsOn = target !== undefined;
    return target;
  }

  /** Runs a command that carries a frame, and turns its status into a RadioError. */
  async exchange(code: number, data: Buffer, timeoutMs: number): Promise<Buffer> {
    const reply = await this.chip.askStatus(code, data, timeoutMs).catch((error: unknown) => {
      // A frame lost on the UART is recovered like one lost on the air. A dead chip fails the next search.
      const frameLost = error instanceof Pn532Error && (error.code === "no-ack" || error.code === "no-reply");
      throw frameLost ? new RadioError("timeout", error.message) : error;
    });
    const { status } = reply;
    if (status === ChipStatus.ok) return reply.data;
    // The target's commands have the high codes. For an initiator, a peer's missing field is just silence.
    const asInitiator = code < Command.TgGetData;
    const silence = status === ChipStatus.timeout || (asInitiator && status === ChipStatus.noPeerField);
    throw new RadioError(
      silence ? "timeout" : LINK_ENDING_STATUS.has(status) ? "lost" : "damaged",
      `status ${hexByte(status)}`,
    );
  }

  async #setFlags(flags: number): Promise<void> {
    if (this.#flags !== flags) await this.chip.send(Command.SetParameters, bytes(flags));
    this.#flags = flags;
  }
}
