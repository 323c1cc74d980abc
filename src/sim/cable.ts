/** The simulated serial cable between a host and a chip model, with its delays and faults. */
import { bytes } from "../base/bytes.ts";
import { type Clock, sleep } from "../base/clock.ts";
import { type Random, randomBytes } from "../base/random.ts";
import { POWER_ON_BAUD_RATE } from "../pn532/codes.ts";
import { type Line, type LineListener, Pn532Error, wireTimeMs } from "../pn532/line.ts";

/** What the chip's end of the cable offers. */
export interface ChipPins {
  /** Called with bytes that the host sent at `baudRate`, when the last byte has arrived. */
  receive(data: Buffer, baudRate: number): void;
  onTransmit: ((data: Buffer, baudRate: number) => void) | undefined;
}

/** The chances, from 0 to 1, of each fault in one write. Most writes are one frame. */
export interface LineFaults {
  readonly loss?: number;
  /** One byte changes or goes missing. */
  readonly damage?: number;
  /** Stray bytes come first. */
  readonly noise?: number;
  /** The faults happen only above this rate. */
  readonly aboveBaudRate?: number;
  /** The faults happen only in this direction. */
  readonly direction?: Direction;
}

export type Direction = "toChip" | "toHost";

/** Bytes take as long as on a real wire, and turn to garbage if the two ends use different baud rates. */
export class Cable {
  faults: LineFaults = {};
  /** How long input is held back before the host gets it. Many USB adapters take 16 ms. */
  latencyMs = 0;
  /** Sees each write, and returns what is to arrive in its place. */
  tamper: ((data: Buffer, direction: Direction) => Buffer) | undefined;
  /** The baud rate of the host's end. */
  baudRate: number = POWER_ON_BAUD_RATE;
  readonly #clock: Clock;
  readonly #random: Random;
  readonly #chip: ChipPins;
  readonly #busyUntil = { toChip: 0, toHost: 0 };
  #listener: LineListener | undefined;
  #plugged = true;

  constructor(chip: ChipPins, clock: Clock, random: Random) {
    this.#chip = chip;
    this.#clock = clock;
    this.#random = random;
    chip.onTransmit = (data: Buffer, baudRate: number): void =>
      this.#carry(data, baudRate, "toHost", (arrived) => {
        const length = Math.ceil((arrived.length * this.baudRate) / baudRate);
        this.#listener?.data(baudRate === this.baudRate ? arrived : randomBytes(random, length));
      });
  }

  async open(): Promise<Line> {
    if (!this.#plugged) throw new Pn532Error("line", "cannot open the simulated port: it is unplugged");
    const cable = this;
    this.baudRate = POWER_ON_BAUD_RATE;
    return {
      get baudRate(): number {
        return cable.baudRate;
      },
      listen: (listener: LineListener): void => {
        this.#listener = listener;
      },
      write: (data: Buffer): void => this.write(data),
      setBaudRate: async (baudRate: number): Promise<void> => {
        await sleep(this.#clock, this.#busyUntil.toChip - this.#clock.now());
        this.baudRate = baudRate;
      },
      close: async (): Promise<void> => {
        this.#listener = undefined;
      },
    };
  }

  write(data: Buffer, baudRate: number = this.baudRate): void {
    if (this.#plugged) this.#carry(data, baudRate, "toChip", (arrived) => this.#chip.receive(arrived, baudRate));
  }

  unplug(): void {
    this.#plugged = false;
    this.#listener?.lost(new Pn532Error("line", "the port is gone: it was unplugged"));
    this.#listener = undefined;
  }

  plugIn(): void {
    this.#plugged = true;
  }

  #carry(data: Buffer, baudRate: number, direction: Direction, arrive: (data: Buffer) => void): void {
    const now = this.#clock.now();
    const spoilt = this.#spoil(this.tamper?.(data, direction) ?? data, baudRate, direction);
    this.#busyUntil[direction] = Math.max(now, this.#busyUntil[direction]) + wireTimeMs(data.length, baudRate);
    const latencyMs = direction === "toHost" ? this.latencyMs : 0;
    if (spoilt?.length) this.#clock.after(this.#busyUntil[direction] - now + latencyMs, () => arrive(spoilt));
  }

  #spoil(data: Buffer, baudRate: number, way: Direction): Buffer | undefined {
    const { loss = 0, damage = 0, noise = 0, aboveBaudRate = 0, direction = way } = this.faults;
    if (baudRate <= aboveBaudRate || direction !== way) return data;
    const random = this.#random;
    if (random() < loss) return undefined;
    if (random() < noise) return bytes(randomBytes(random, 1 + Math.floor(random() * 8)), data);
    if (random() >= damage) return data;
    const at = Math.floor(random() * data.length);
    return bytes(data.subarray(0, at), randomBytes(random, random() < 0.5 ? 1 : 0), data.subarray(at + 1));
  }
}
