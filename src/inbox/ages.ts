/** How long ago each message came, by the monotonic clock. A Pi has no battery for its date, which can jump by days. */
import type { Clock } from "../base/clock.ts";

/** The times of at least this many messages are kept. */
const KEPT = 100_000;

export class Ages {
  readonly #clock: Clock;
  /** When each message up to `#lastSeq` came. */
  readonly #times: number[] = [];
  #lastSeq = 0;

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  note(seq: number, time: number): void {
    this.#lastSeq = seq;
    if (this.#times.push(time) >= 2 * KEPT) this.#times.splice(0, KEPT);
  }

  /** In milliseconds. Infinity for a message that was stored before this start. */
  of(seq: number): number {
    return this.#clock.now() - (this.#times[this.#times.length - 1 - (this.#lastSeq - seq)] ?? -Infinity);
  }
}
