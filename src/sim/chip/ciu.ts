/** The chip model's Contactless Interface Unit (CIU): its registers, and their effect on frames on the air. */
import { bytes } from "../../base/bytes.ts";
import { BIT_RATES, START_BYTE } from "../../base/radio.ts";
import { Bits, Register } from "../../pn532/codes.ts";
import { type Air, type AirFrame, Antenna, sameTuning, type Tuning } from "../air.ts";

/** The index of a framing is its code in TxMode and RxMode. */
export const FRAMINGS = ["A", "active", "F", "B"] as const;
const ANTENNA_DRIVERS = 0x03;
const CrcA = { polynomial: 0x8408, preset: 0x6363 } as const;

/** At 106 kbit/s, all but type B needs 100% amplitude shift keying (ASK): the field goes fully off in each pulse. */
const needs100Ask = ({ rate, framing }: Tuning): boolean => rate === 106 && framing !== "B";

/** Type A's CRC, low byte first. The bits go lowest first too, so the polynomial x^16 + x^12 + x^5 + 1 is mirrored. */
function crcA(data: Buffer): Buffer {
  let crc: number = CrcA.preset;
  for (const byte of data) {
    crc ^= byte;
    for (let bit = 0; bit < 8; bit++) crc = (crc >> 1) ^ (crc & 1 ? CrcA.polynomial : 0);
  }
  return bytes(crc, crc >> 8);
}

export class Ciu {
  readonly antenna: Antenna;
  readonly #registers = new Map<number, number>([
    [Register.Mode, Bits.modeDefault],
    [Register.TxMode, Bits.crcEnable],
    [Register.RxMode, Bits.crcEnable],
    [Register.TxControl, 0x80],
  ]);

  constructor(air: Air) {
    this.antenna = new Antenna(air);
  }

  read(register: number): number {
    const value = this.#registers.get(register) ?? 0;
    if (register !== Register.TxControl) return value;
    return (value & ~ANTENNA_DRIVERS) | (this.antenna.field ? ANTENNA_DRIVERS : 0);
  }

  write(register: number, value: number): void {
    this.#registers.set(register, value);
    if (register === Register.TxControl) this.antenna.field = (value & ANTENNA_DRIVERS) !== 0;
  }

  has(register: number, bits: number): boolean {
    return (this.read(register) & bits) !== 0;
  }

  set(register: number, mask: number, value: number): void {
    this.#registers.set(register, (this.read(register) & ~mask) | value);
  }

  /** Sets the registers as the firmware does when it has activated a target, or been activated. */
  tune({ rate, framing }: Tuning): void {
    const value = (BIT_RATES.indexOf(rate) << 4) | FRAMINGS.indexOf(framing);
    for (const register of [Register.TxMode, Register.RxMode]) this.set(register, Bits.speed | Bits.framing, value);
    if (this.antenna.role === "initiator") {
      this.set(Register.TxAuto, Bits.force100Ask, needs100Ask({ rate, framing }) ? Bits.force100Ask : 0);
    }
    this.followRegisters();
  }

  /** From now on the receiver hears only what RxMode is set to. */
  followRegisters(): void {
    this.antenna.tunedTo = (frame: AirFrame): boolean => sameTuning(frame, this.tuning(Register.RxMode));
  }

  /** The tuning that TxMode or RxMode is set to. Undefined for a rate that no simulated device uses. */
  tuning(register: number): Tuning | undefined {
    const mode = this.read(register);
    const [rate, framing] = [BIT_RATES[(mode & Bits.speed) >> 4], FRAMINGS[mode & Bits.framing]];
    return rate && framing && { rate, framing };
  }

  /** Sends as the registers say. Wrong settings make a frame that nobody can read. */
  async transmit(data: Buffer): Promise<void> {
    const tuning = this.tuning(Register.TxMode);
    if (!tuning) return;
    const wrongDepth =
      this.antenna.role === "initiator" && this.has(Register.TxAuto, Bits.force100Ask) !== needs100Ask(tuning);
    const garbled =
      wrongDepth ||
      !this.has(Register.TxMode, Bits.crcEnable) ||
      this.has(Register.ManualRCV, Bits.parityDisable) ||
      this.has(Register.BitFraming, Bits.txLastBits);
    await this.antenna.send(tuning, this.#ownsStartByte(tuning) ? bytes(START_BYTE, data) : data, garbled);
  }

  /** The bytes that the firmware gets from a frame, or undefined if the frame is damaged. */
  unpack(frame: AirFrame): Buffer | undefined {
    if (frame.damaged) return undefined;
    if (this.#ownsStartByte(frame)) return frame.data[0] === START_BYTE ? frame.data.subarray(1) : undefined;
    if (this.has(Register.RxMode, Bits.crcEnable)) return frame.data;
    // With the CRC check off, the chip passes the CRC on as data. Two zeros stand in for any but type A's.
    return bytes(frame.data, frame.framing === "A" ? crcA(frame.data) : bytes(0, 0));
  }

  #ownsStartByte({ rate }: Tuning): boolean {
    return rate === 106 && this.has(Register.Mode, Bits.detectSync);
  }
}
