/** The simulated radio: carries frames and fields between a reader and the phones and tags in its reach. */
import { Alarm, type Clock, sleep } from "../base/clock.ts";
import type { BitRate } from "../base/radio.ts";
import type { Random } from "../base/random.ts";
import type { Role } from "../dep/dep-link.ts";

/** From the end of one frame to the start of its answer. */
const TURNAROUND_MS = 0.3;

/** How a frame is sent: its bit rate, and type A, type B, FeliCa (F) or active mode. */
export interface Tuning {
  readonly rate: BitRate;
  readonly framing: "A" | "B" | "F" | "active";
}

/** `data` holds the start byte and the length byte (LEN) where the protocol has them, but no checksum (CRC). */
export interface AirFrame extends Tuning {
  readonly from: Role;
  readonly data: Buffer;
  /** The frame's CRC is wrong. */
  readonly damaged?: boolean;
}

/** The chances, from 0 to 1, that a frame is lost or damaged. */
export interface AirFaults {
  readonly loss?: number;
  readonly damage?: number;
}

/** A device on the air: a chip, a phone, a tag or a bridge to another program. */
export interface Station {
  readonly field: boolean;
  hear(frame: AirFrame): void;
  /** Another station's field has come or gone. */
  fieldChanged(): void;
}

export function passiveTuning(rate: BitRate): Tuning {
  return { rate, framing: rate === 106 ? "A" : "F" };
}

export function sameTuning(a: Tuning, b: Tuning | undefined): boolean {
  return a.rate === b?.rate && a.framing === b.framing;
}

/** At 106 kbit/s a byte has a parity bit. Above that, eight bytes of preamble and sync go first. All have a CRC. */
export function airTimeMs({ rate, data }: AirFrame): number {
  return (rate === 106 ? (data.length + 2) * 9 + 2 : (data.length + 10) * 8) / rate;
}

/** The few centimetres around one reader. */
export class Air {
  readonly clock: Clock;
  faults: AirFaults = {};
  /** Added to each wait for an answer, for a peer that is another program and not a chip. */
  slackMs = 0;
  /** Sees each frame as it ends, before any fault. */
  onFrame: ((frame: AirFrame) => void) | undefined;
  readonly #random: Random;
  readonly #stations = new Set<Station>();

  constructor(clock: Clock, random: Random) {
    this.clock = clock;
    this.#random = random;
  }

  enter(station: Station): void {
    this.#stations.add(station);
    if (this.fieldAt(station)) station.fieldChanged();
    if (station.field) this.fieldChanged(station);
  }

  leave(station: Station): void {
    if (!this.#stations.delete(station)) return;
    station.fieldChanged();
    if (station.field) this.fieldChanged(station);
  }

  fieldChanged(source: Station): void {
    for (const station of this.#stations) if (station !== source) station.fieldChanged();
  }

  /** Whether `station` is in another station's field. */
  fieldAt(station: Station): boolean {
    if (!this.#stations.has(station)) return false;
    for (const other of this.#stations) if (other !== station && other.field) return true;
    return false;
  }

  /** Resolves when the frame has ended. */
  async transmit(source: Station, frame: AirFrame): Promise<void> {
    await sleep(this.clock, TURNAROUND_MS + airTimeMs(frame));
    if (this.#stations.has(source)) this.onFrame?.(frame);
    if (!this.#stations.has(source) || this.#random() < (this.faults.loss ?? 0)) return;
    const heard = this.#random() < (this.faults.damage ?? 0) ? { ...frame, damaged: true } : frame;
    for (const station of this.#stations) if (station !== source) station.hear(heard);
  }
}

/** Connects a chip, phone or tag to the air. The last frame heard is held until `receive` takes it. */
export class Antenna implements Station {
  readonly air: Air;
  role: Role = "initiator";
  /** Whether the receiver is tuned to a frame, asked at the moment that the frame arrives. */
  tunedTo: (frame: AirFrame) => boolean = () => false;
  /** Set when an outside field goes off. The code that acts on the loss clears the flag. */
  fieldLost = false;
  /** When the outside field came on, or Infinity while there is none. */
  fieldSince = Infinity;
  /** When the last frame that was heard ended. */
  heardAt = -Infinity;
  readonly #alarm: Alarm;
  #field = false;
  #held: AirFrame | undefined;

  constructor(air: Air) {
    this.air = air;
    this.#alarm = new Alarm(air.clock);
  }

  get field(): boolean {
    return this.#field;
  }

  set field(on: boolean) {
    if (on === this.#field) return;
    this.#field = on;
    this.air.fieldChanged(this);
  }

  hear(frame: AirFrame): void {
    if (frame.from === this.role || !this.tunedTo(frame)) return;
    this.#held = frame;
    this.heardAt = this.air.clock.now();
    this.#alarm.ring();
  }

  fieldChanged(): void {
    const inField = this.air.fieldAt(this);
    this.fieldSince = inField ? Math.min(this.fieldSince, this.air.clock.now()) : Infinity;
    if (inField) return;
    this.fieldLost = true;
    this.#alarm.ring();
  }

  /** Resolves once there is no outside field. Throws if `signal` aborts. */
  async untilNoField(signal: AbortSignal): Promise<void> {
    while (this.air.fieldAt(this)) {
      this.fieldLost = false;
      await this.receive(Infinity, signal, true);
    }
  }

  /** Starts over in `role`, and forgets any held frame or lost field. */
  begin(role: Role, tunedTo: (frame: AirFrame) => boolean): void {
    this.role = role;
    this.tunedTo = tunedTo;
    this.fieldLost = false;
    this.#held = undefined;
  }

  async send(tuning: Tuning, data: Buffer, damaged = false): Promise<void> {
    this.#held = undefined;
    // In passive mode no frame is carried without the initiator's field.
    const carried = tuning.framing === "active" || (this.role === "initiator" ? this.#field : this.air.fieldAt(this));
    if (carried) {
      await this.air.transmit(this, { rate: tuning.rate, framing: tuning.framing, from: this.role, data, damaged });
    }
  }

  /** Resolves to undefined at the deadline, or when a passive target loses its field. Throws if `signal` aborts. */
  async receive(deadline: number, signal: AbortSignal, needsField = false): Promise<AirFrame | undefined> {
    const ring = (): void => this.#alarm.ring();
    signal.addEventListener("abort", ring);
    while (!this.#held && !signal.aborted && this.air.clock.now() < deadline && !(needsField && this.fieldLost)) {
      await this.#alarm.sleepUntil(deadline);
    }
    signal.removeEventListener("abort", ring);
    signal.throwIfAborted();
    const frame = this.#held;
    this.#held = undefined;
    return frame;
  }

  /** As initiator: sends a frame, and waits for the answer to begin within `timeoutMs`. */
  async ask(
    tuning: Tuning,
    data: Buffer,
    timeoutMs: number,
    signal: AbortSignal,
    damaged = false,
  ): Promise<AirFrame | undefined> {
    await this.send(tuning, data, damaged);
    return this.receive(this.air.clock.now() + timeoutMs + this.air.slackMs, signal);
  }
}
