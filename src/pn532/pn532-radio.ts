import { bytes, EMPTY } from "../base/bytes.ts";
import {
  type Activation,
  ANY_SYSTEM_CODE,
  BIT_RATES,
  type BitRate,
  fromTransportFrame,
  type Identity,
  type Radio,
  SelRes,
  START_BYTE,
  type TargetA,
  type TargetF,
  toTransportFrame,
} from "../base/radio.ts";
import type { RegisterChange } from "./chip.ts";
import {
  Bits,
  ChipStatus,
  Command,
  codeOfTimeout,
  Flag,
  Framing,
  ListenMode,
  Register,
  timeoutOfCode,
} from "./codes.ts";
import { type FrontEnd, POLL_TIMEOUT_MS } from "./front-end.ts";
import { Pn532Error } from "./line.ts";

/** What the host allows on top of the chip's own wait. */
const REPLY_MARGIN_MS = 100;
const CHIP_OWNS_START_BYTE = Bits.modeDefault | Bits.detectSync;

/** The Radio on the chip's raw commands. */
export class Pn532Radio implements Radio {
  readonly #front: FrontEnd;
  #sendRate: BitRate = 106;
  #active = false;
  #initiator = false;

  constructor(front: FrontEnd) {
    this.#front = front;
  }

  async pollA(): Promise<TargetA | undefined> {
    // Automatic RATS would commit a phone to ISO-DEP before we have seen that it offers NFC-DEP too.
    await this.#front.clearFlag(Flag.automaticRats);
    return this.#found(await this.#front.pollA(), 106, false);
  }

  async pollF(rate: 212 | 424): Promise<TargetF | undefined> {
    return this.#found(await this.#front.pollF(rate, ANY_SYSTEM_CODE), rate, false);
  }

  async pollActive(rate: BitRate, nfcid3: Buffer, generalBytes: Buffer): Promise<Buffer | undefined> {
    const front = this.#front;
    await front.fieldOff();
    await front.setTimeout();
    const request = bytes(0x01, BIT_RATES.indexOf(rate), 0x06, nfcid3, generalBytes);
    front.fieldMayBeOn = true;
    // The firmware takes the start byte for itself.
    front.mode = undefined;
    const { status, data } = await front.chip.askStatus(Command.InJumpForPSL, request, POLL_TIMEOUT_MS);
    if (status !== ChipStatus.ok) return undefined;
    await front.setMode(Bits.modeDefault);
    // The reply has the target's number where ATR_RES has its two command bytes.
    return this.#found(bytes(0xd5, 0x01, data.subarray(1)), rate, true);
  }

  async transceive(command: Buffer, timeoutMs: number): Promise<Buffer> {
    const code = codeOfTimeout(timeoutMs);
    await this.#front.setTimeout(code);
    // The chip's timeouts come in powers of two. Ours cuts a long one short.
    const waitMs = Math.min(timeoutOfCode(code), timeoutMs + REPLY_MARGIN_MS) + REPLY_MARGIN_MS;
    return fromTransportFrame(await this.#front.exchange(Command.InCommunicateThru, this.#frame(command), waitMs));
  }

  fieldOff(): Promise<void> {
    return this.#front.fieldOff();
  }

  async listen(identity: Identity, timeoutMs: number): Promise<Activation | undefined> {
    await this.#arm(identity);
    const reply = await this.#front.chip
      .send(Command.TgInitAsTarget, targetSetup(identity), timeoutMs)
      .catch((error: unknown) => {
        if (error instanceof Pn532Error && error.code === "no-reply") return EMPTY;
        throw error;
      });
    // The mode byte's DEP bit is no guide: chips have left it clear on an ATR_REQ.
    const [modeByte = 0xff, firstByte] = reply;
    const rate = BIT_RATES[(modeByte & Bits.speed) >> 4];
    if (rate === undefined) return undefined;
    const mode = { rate, active: (modeByte & Bits.framing) === Framing.active };
    [this.#sendRate, this.#active] = [rate, mode.active];
    if (modeByte & Bits.activatedAsCard) return { mode, command: "iso-dep" };
    // A chip that has stripped the start byte will add it too.
    if (rate === 106 && firstByte !== START_BYTE) this.#front.mode = CHIP_OWNS_START_BYTE;
    return { mode, command: fromTransportFrame(reply.subarray(1)) };
  }

  beginExchange(): Promise<void> {
    return this.#front.setMode(Bits.modeDefault);
  }

  async receive(timeoutMs: number): Promise<Buffer> {
    return fromTransportFrame(await this.#front.exchange(Command.TgGetInitiatorCommand, EMPTY, timeoutMs));
  }

  async respond(response: Buffer): Promise<void> {
    await this.#front.exchange(Command.TgResponseToInitiator, this.#frame(response), 0);
  }

  async setRates({ send, receive }: { send?: BitRate; receive?: BitRate }): Promise<void> {
    const changes: RegisterChange[] = [];
    if (send) changes.push(this.#tuning(Register.TxMode, send));
    if (receive) changes.push(this.#tuning(Register.RxMode, receive));
    if (send && this.#initiator) {
      changes.push({ register: Register.TxAuto, mask: Bits.force100Ask, value: send === 106 ? Bits.force100Ask : 0 });
    }
    await this.#front.chip.changeRegisters(changes);
    this.#sendRate = send ?? this.#sendRate;
  }

  async #arm({ card }: Identity): Promise<void> {
    const front = this.#front;
    await front.fieldOff();
    this.#initiator = false;
    if (card) {
      await front.setFlag(Flag.cardEmulation);
      // RATS has no start byte, so the chip must not wait for one. The firmware may have changed the register.
      front.mode = undefined;
      return front.setMode(Bits.modeDefault | (card.typeAOnly ? Bits.modeDetectorOff : 0));
    }
    front.mode = CHIP_OWNS_START_BYTE;
    // B0 is a rate that nobody uses, until the mode detector sets the phone's.
    await front.chip.writeRegisters([Register.Mode, front.mode], [Register.TxMode, 0xb0], [Register.RxMode, 0xb0]);
  }

  #tuning(register: number, rate: BitRate): RegisterChange {
    const passiveFraming = rate === 106 ? Framing.typeA : Framing.felica;
    const value = (BIT_RATES.indexOf(rate) << 4) | (this.#active ? Framing.active : passiveFraming);
    return { register, mask: Bits.speed | Bits.framing, value };
  }

  async #found<T>(target: T | undefined, rate: BitRate, active: boolean): Promise<T | undefined> {
    if (target === undefined) return undefined;
    [this.#initiator, this.#active] = [true, active];
    await this.setRates({ send: rate, receive: rate });
    return target;
  }

  #frame(payload: Buffer): Buffer {
    return toTransportFrame(payload, this.#sendRate === 106 && this.#front.mode !== CHIP_OWNS_START_BYTE);
  }
}

/** TgInitAsTarget's data, with no general bytes and no historical bytes. */
function targetSetup({ nfcid1, nfcid2, passiveOnly, card }: Identity): Buffer {
  const offer = card ? (card.only ? ListenMode.cardOnly | ListenMode.passiveOnly : 0) : ListenMode.depOnly;
  // A card's SENS_RES says that its NFCID1 has four bytes, and its PMm asks for the longest waits.
  const typeA = bytes(card ? 0x04 : 0x01, card ? 0x00 : 0x01, nfcid1.subarray(1), card?.selRes ?? SelRes.nfcDep);
  const felica = bytes(nfcid2, Buffer.alloc(8, card ? 0xff : 0), card?.systemCode ?? ANY_SYSTEM_CODE);
  return bytes(offer | (passiveOnly ? ListenMode.passiveOnly : 0), typeA, felica, nfcid2, 0, 0, 0, 0);
}
