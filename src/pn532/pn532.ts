/** A PN532 on a line: sets it up from whatever state it was left in, and hands it back at the end. */
import { bytes, hex, u16 } from "../base/bytes.ts";
import { type Clock, sleep } from "../base/clock.ts";
import type { Radio } from "../base/radio.ts";
import type { TagRadio } from "../base/tag-radio.ts";
import { BaudControl, NORMAL_MODE } from "./baud.ts";
import { Chip } from "./chip.ts";
import { Bits, Command, Field, POWER_ON_BAUD_RATE, Register, RfItem } from "./codes.ts";
import { encodeFrame, TFI } from "./frame.ts";
import { CIPHER_OFF, FrontEnd } from "./front-end.ts";
import type { Line } from "./line.ts";
import { Pn532Radio } from "./pn532-radio.ts";
import { Pn532TagRadio } from "./pn532-tag-radio.ts";
import { Transport } from "./transport.ts";

/** A fixed rate, or the highest one up to a limit that passes the line test. */
export type BaudSetting = number | { readonly upTo: number };

export interface Radios {
  readonly radio: Radio;
  readonly tagRadio: TagRadio;
}

const NO_FLAGS = 0x00;
const NO_RETRIES = 0x00;

/** The items of RFConfiguration that we rely on (UM0701-02, 7.3.1). */
const RF_SETTINGS: readonly (readonly [item: number, data: Buffer])[] = [
  [RfItem.field, bytes(Field.autoRfca)],
  // NFC-DEP does its own retries.
  [RfItem.maxRtyCom, bytes(NO_RETRIES)],
  // One try for ATR, PSL and a poll, whose card has had its guard time. The default is to poll for ever.
  [RfItem.maxRetries, bytes(NO_RETRIES, NO_RETRIES, NO_RETRIES)],
  // The manual's defaults (tables 19, 20 and 22), except for type B.
  [RfItem.analog106A, hex("59 F4 3F 11 4D 85 61 6F 26 62 87")],
  [RfItem.analogFelica, hex("69 FF 3F 11 41 85 61 6F")],
  // nfcpy's values. The manual's default for the second, ModGsP, is 17 (table 21).
  [RfItem.analogTypeB, hex("FF 04 85")],
  [RfItem.analogFastIsoDep, hex("85 15 8A 85 08 B2 85 01 DA")],
];

export class Pn532 {
  readonly transport: Transport;
  readonly chip: Chip;
  readonly baud: BaudControl;
  readonly #clock: Clock;

  constructor(line: Line, clock: Clock) {
    this.transport = new Transport(line, clock);
    this.chip = new Chip(this.transport);
    this.baud = new BaudControl(this.transport, clock);
    this.#clock = clock;
  }

  /** Assumes nothing about the chip, and writes every setting that we rely on. */
  async setUp(baud: BaudSetting): Promise<Radios & { firmware: string }> {
    await this.baud.find();
    const firmware = await this.chip.firmware();
    if (typeof baud === "number") await this.baud.settle(baud);
    else await this.baud.raise(Math.min(baud.upTo, this.transport.line.maxBaudRate ?? Infinity));
    return { firmware, ...(await this.configure()) };
  }

  /** Writes the settings that a chip forgets when it loses power. */
  async configure(): Promise<Radios> {
    await this.chip.send(Command.SAMConfiguration, NORMAL_MODE);
    // No automatic ATR_RES or RATS: the host speaks NFC-DEP.
    await this.chip.send(Command.SetParameters, bytes(NO_FLAGS));
    for (const [item, data] of RF_SETTINGS) await this.chip.configure(item, data);
    await this.chip.changeRegisters([
      { register: Register.TxMode, mask: Bits.crcEnable, value: Bits.crcEnable },
      { register: Register.RxMode, mask: Bits.crcEnable, value: Bits.crcEnable },
      { register: Register.ManualRCV, mask: Bits.parityDisable, value: 0 },
      CIPHER_OFF,
      { register: Register.BitFraming, mask: Bits.txLastBits, value: 0 },
    ]);
    const front = new FrontEnd(this.chip, this.#clock);
    return { radio: new Pn532Radio(front), tagRadio: new Pn532TagRadio(front) };
  }

  /** Restarts the firmware without a reset wire. The manual promises no reply, so none is awaited. */
  async resetFirmware(): Promise<void> {
    await this.baud.wake();
    const body = bytes(TFI.toChip, Command.WriteRegister, u16(Register.ResetControl), Bits.softReset);
    this.transport.line.write(encodeFrame(body));
    await sleep(this.#clock, 50);
  }

  /** Closes the line, and leaves a chip that answers as the next program expects it: idle, field off, at 115200 baud. */
  async handBack(): Promise<void> {
    await this.#restore().catch(() => {});
    await this.transport.line.close();
  }

  async #restore(): Promise<void> {
    this.transport.resume();
    if (!(await this.baud.wake()) && !(await this.baud.wake())) return;
    await this.chip.setField(false);
    await this.baud.change(POWER_ON_BAUD_RATE);
  }
}
