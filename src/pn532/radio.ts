import { type ByteReader, bytes, EMPTY, hex, hexByte } from "../base/bytes.ts";
import { type Clock, sleep } from "../base/clock.ts";
import {
  type Activation,
  BIT_RATES,
  type BitRate,
  fromTransportFrame,
  type Identity,
  type Radio,
  RadioError,
  type TargetA,
  toTransportFrame,
} from "../base/radio.ts";
import type { Chip, RegisterChange } from "./chip.ts";
import { Bits, Command, codeOfTimeout, Framing, Register, RfItem, Status, timeoutOfCode } from "./codes.ts";
import { Pn532Error } from "./line.ts";

/** 51 ms for ATR_RES in active mode, where the phone's controller answers by itself. We cannot listen meanwhile. */
const ATR_TIMEOUT_CODE = 0x0a;
/** What the host allows on top of the chip's own wait. */
const REPLY_MARGIN_MS = 100;
const POLL_TIMEOUT_MS = 350;
/** A FeliCa target needs this much field before its first poll. */
const GUARD_TIME_MS = 5;
/** SENSF_REQ for any system code, in one time slot. */
const SENSF_REQ = hex("00 FF FF 00 00");
const LINK_ENDING_STATUS: ReadonlySet<number> = new Set([
  Status.noPeerField,
  Status.wrongState,
  Status.released,
  Status.fieldOff,
]);

/** The Radio on the chip's raw commands. Settings are written only when they change, never between exchanges. */
export class Pn532Radio implements Radio {
  readonly #chip: Chip;
  readonly #clock: Clock;
  #sendRate: BitRate = 106;
  #active = false;
  #initiator = false;
  // The chip's own settings. Undefined is unknown.
  #fieldOnAt: number | undefined;
  #mode: number | undefined;
  #timeoutCode: number | undefined;

  /** The chip must be set up, with its field off. */
  constructor(chip: Chip, clock: Clock) {
    this.#chip = chip;
    this.#clock = clock;
  }

  async pollA(): Promise<TargetA | undefined> {
    return this.#poll(106, EMPTY, (reply) => ({
      sensRes: reply.take(2, "SENS_RES"),
      selRes: reply.u8("SEL_RES"),
      nfcid1: reply.counted("NFCID1"),
    }));
  }

  async pollF(rate: 212 | 424): Promise<Buffer | undefined> {
    if (this.#fieldOnAt === undefined) {
      await this.#chip.setField(true);
      this.#fieldOnAt = this.#clock.now();
    }
    const guardMs = this.#fieldOnAt + GUARD_TIME_MS - this.#clock.now();
    if (guardMs > 0) await sleep(this.#clock, guardMs);
    return this.#poll(rate, SENSF_REQ, (reply) => reply.take(10, "SENSF_RES").subarray(2));
  }

  async pollActive(rate: BitRate, nfcid3: Buffer, generalBytes: Buffer): Promise<Buffer | undefined> {
    await this.fieldOff();
    await this.#setTimeout(this.#timeoutCode ?? ATR_TIMEOUT_CODE);
    const request = bytes(0x01, BIT_RATES.indexOf(rate), 0x06, nfcid3, generalBytes);
    this.#fieldOnAt = this.#clock.now();
    const { status, data } = await this.#chip.askStatus(Command.InJumpForPSL, request, POLL_TIMEOUT_MS);
    // The firmware has taken the start byte for itself.
    this.#mode = undefined;
    if (status !== Status.ok) return undefined;
    await this.#setMode(Bits.modeDefault);
    await this.#found(rate, true);
    // The reply has the target's number where ATR_RES has its two command bytes.
    return bytes(0xd5, 0x01, data.subarray(1));
  }

  async transceive(command: Buffer, timeoutMs: number): Promise<Buffer> {
    const code = codeOfTimeout(timeoutMs);
    await this.#setTimeout(code);
    // The chip's timeouts come in powers of two. Ours cuts a long one short.
    const waitMs = Math.min(timeoutOfCode(code), timeoutMs + REPLY_MARGIN_MS) + REPLY_MARGIN_MS;
    return fromTransportFrame(await this.#exchange(Command.InCommunicateThru, this.#frame(command), waitMs));
  }

  async fieldOff(): Promise<void> {
    if (this.#fieldOnAt !== undefined) await this.#chip.setField(false);
    this.#fieldOnAt = undefined;
  }

  async listen(identity: Identity, timeoutMs: number, passiveOnly: boolean): Promise<Activation | undefined> {
    await this.fieldOff();
    this.#initiator = false;
    this.#mode = Bits.modeDefault | Bits.detectSync;
    // B0 is a rate that nobody uses, until the mode detector sets the phone's.
    await this.#chip.writeRegisters([Register.Mode, this.#mode], [Register.TxMode, 0xb0], [Register.RxMode, 0xb0]);
    const typeA = bytes(0x01, 0x01, identity.nfcid1.subarray(1), 0x40);
    const felica = bytes(identity.nfcid2, Buffer.alloc(8), 0xff, 0xff);
    const request = bytes(passiveOnly ? 0x03 : 0x02, typeA, felica, identity.nfcid2, 0, 0, 0, 0);
    const reply = await this.#chip.send(Command.TgInitAsTarget, request, timeoutMs).catch((error: unknown) => {
      if (error instanceof Pn532Error && error.code === "no-reply") return EMPTY;
      throw error;
    });
    // The mode byte's DEP bit is no guide: chips have left it clear on an ATR_REQ.
    const [mode = 0xff] = reply;
    const rate = BIT_RATES[(mode & Bits.speed) >> 4];
    if (rate === undefined) return undefined;
    this.#sendRate = rate;
    this.#active = (mode & Bits.framing) === Framing.active;
    return { mode: { rate, active: this.#active }, command: fromTransportFrame(reply.subarray(1)) };
  }

  beginExchange(): Promise<void> {
    return this.#setMode(Bits.modeDefault);
  }

  async receive(timeoutMs: number): Promise<Buffer> {
    return fromTransportFrame(await this.#exchange(Command.TgGetInitiatorCommand, EMPTY, timeoutMs));
  }

  async respond(response: Buffer): Promise<void> {
    await this.#exchange(Command.TgResponseToInitiator, this.#frame(response), 0);
  }

  async setRates({ send, receive }: { send?: BitRate; receive?: BitRate }): Promise<void> {
    const changes: RegisterChange[] = [];
    if (send) changes.push(this.#tuning(Register.TxMode, send));
    if (receive) changes.push(this.#tuning(Register.RxMode, receive));
    if (send && this.#initiator) {
      changes.push({ register: Register.TxAuto, mask: Bits.force100Ask, value: send === 106 ? Bits.force100Ask : 0 });
    }
    await this.#chip.changeRegisters(changes);
    this.#sendRate = send ?? this.#sendRate;
  }

  #tuning(register: number, rate: BitRate): RegisterChange {
    const passiveFraming = rate === 106 ? Framing.typeA : Framing.felica;
    const value = (BIT_RATES.indexOf(rate) << 4) | (this.#active ? Framing.active : passiveFraming);
    return { register, mask: Bits.speed | Bits.framing, value };
  }

  async #poll<T>(rate: BitRate, request: Buffer, parse: (reply: ByteReader) => T): Promise<T | undefined> {
    await this.#setMode(Bits.modeDefault);
    this.#fieldOnAt ??= this.#clock.now();
    const parseList = (reply: ByteReader): T | undefined => {
      if (reply.u8("NbTg") === 0) return undefined;
      reply.u8("Tg");
      return parse(reply);
    };
    const data = bytes(1, BIT_RATES.indexOf(rate), request);
    const target = await this.#chip.ask(Command.InListPassiveTarget, data, parseList, POLL_TIMEOUT_MS);
    if (target !== undefined) await this.#found(rate, false);
    return target;
  }

  #found(rate: BitRate, active: boolean): Promise<void> {
    this.#initiator = true;
    this.#active = active;
    return this.setRates({ send: rate, receive: rate });
  }

  #frame(payload: Buffer): Buffer {
    return toTransportFrame(payload, this.#sendRate === 106 && this.#mode === Bits.modeDefault);
  }

  async #exchange(code: number, frame: Buffer, timeoutMs: number): Promise<Buffer> {
    const { status, data } = await this.#chip.askStatus(code, frame, timeoutMs).catch((error: unknown) => {
      // NFC-DEP recovers a frame lost on the UART as it does one lost on the air. A dead chip fails the next listen.
      const frameLost = error instanceof Pn532Error && (error.code === "no-ack" || error.code === "no-reply");
      throw frameLost ? new RadioError("timeout", error.message) : error;
    });
    if (status === Status.ok) return data;
    const why = `status ${hexByte(status)}`;
    if (status === Status.timeout || (this.#initiator && status === Status.noPeerField)) {
      throw new RadioError("timeout", why);
    }
    throw new RadioError(LINK_ENDING_STATUS.has(status) ? "lost" : "damaged", why);
  }

  async #setMode(mode: number): Promise<void> {
    if (this.#mode !== mode) await this.#chip.writeRegisters([Register.Mode, mode]);
    this.#mode = mode;
  }

  async #setTimeout(code: number): Promise<void> {
    if (this.#timeoutCode !== code) await this.#chip.configure(RfItem.timings, bytes(0, ATR_TIMEOUT_CODE, code));
    this.#timeoutCode = code;
  }
}
