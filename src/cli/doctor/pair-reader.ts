/** One of the two readers of `doctor --pair`, kept open from the first trial to the last. */
import type { Clock } from "../../base/clock.ts";
import { Pn532, type Radios } from "../../pn532/pn532.ts";
import type { Device } from "../../reader/device.ts";

const ROUND_TRIPS = 15;

export class PairReader {
  /** "A" or "B". */
  readonly letter: string;
  readonly name: string;
  /** The highest baud rate that passes the line test, which is the one that the daemon uses. */
  bestBaudRate = 0;
  /** The median time for a short command and its reply, at that rate. */
  roundTripMs = 0;
  readonly #pn532: Pn532;
  readonly #clock: Clock;

  private constructor(letter: string, name: string, pn532: Pn532, clock: Clock) {
    this.#clock = clock;
    this.letter = letter;
    this.name = name;
    this.#pn532 = pn532;
  }

  static async open(letter: string, device: Device, clock: Clock): Promise<PairReader> {
    return new PairReader(letter, device.name, new Pn532(await device.open(), clock), clock);
  }

  async measureLine(upTo: number): Promise<void> {
    await this.#pn532.setUp({ upTo });
    this.bestBaudRate = this.#pn532.transport.line.baudRate;
    const times: number[] = [];
    while (times.length < ROUND_TRIPS) {
      const startedAt = this.#clock.now();
      await this.#pn532.chip.firmware();
      times.push(this.#clock.now() - startedAt);
    }
    this.roundTripMs = times.sort((a, b) => a - b)[ROUND_TRIPS >> 1] ?? 0;
  }

  /** Sets the chip up afresh, at `baudRate` or as near as its line allows. */
  prepare(baudRate: number): Promise<Radios> {
    return this.#pn532.setUp(Math.min(baudRate, this.bestBaudRate));
  }

  close(): Promise<void> {
    return this.#pn532.handBack();
  }
}
