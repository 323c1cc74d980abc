/** The chip's radio front end, which peer-to-peer and tags share: its field, its settings, polls and raw frames. */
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

const RFU = 0x00;
/** InListPassiveTarget's MaxTg. */
const ONE_TARGET = 1;
/** The fields of SENSF_REQ, the poll for FeliCa targets. */
const Sensf = { command: 0x00, noRequestCode: 0x00, oneTimeSlot: 0x00 } as const;

const LINK_ENDING_STATUS: ReadonlySet<number> = new Set([
  ChipStatus.noPeerField,
  ChipStatus.wrongState,
  ChipStatus.released,
  ChipStatus.fieldOff,
]);

/** Remembers the settings that the chip has, and writes one only when it changes. */
export class FrontEnd {
  readonly chip: Chip;
  /** The value of the Mode register, or undefined while it is unknown. */
  mode: number | undefined;
  /** False only while our field is sure to be off. */
  fieldMayBeOn = false;
  readonly #clock: Clock;
  /** True only while our field is sure to be on, and has been for the guard time. */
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

  /** Sets how long the chip waits for an answer. Without a code, it only makes sure that the ATR timeout is set. */
  async setTimeout(code: number = this.#timeoutCode ?? ATR_TIMEOUT_CODE): Promise<void> {
    if (this.#timeoutCode !== code) await this.chip.configure(RfItem.timings, bytes(RFU, ATR_TIMEOUT_CODE, code));
    this.#timeoutCode = code;
  }

  /** With the automatic RATS flag set, the firmware goes on to activate ISO-DEP (UM0701-02, 7.3.5). */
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
    const request = bytes(Sensf.command, systemCode, Sensf.noRequestCode, Sensf.oneTimeSlot);
    return this.list(rate === 212 ? BrTy.felica212 : BrTy.felica424, request, (reply) => ({
      technology: "F",
      rate,
      nfcid2: reply.take(10, "SENSF_RES").subarray(2),
    }));
  }

  /** Polls with InListPassiveTarget, and parses the record of the target that answers. */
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
      bytes(ONE_TARGET, brTy, request),
      parseList,
      POLL_TIMEOUT_MS,
    );
    // The firmware switches the field off when a poll runs out of tries (UM0701-02, 3.1.3.10).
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
    // The commands of a target have the highest codes. For an initiator, a peer's missing field is just silence.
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
