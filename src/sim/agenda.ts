/** The queue of timers behind the virtual and the paced clock. */
import type { Cancel } from "../base/clock.ts";

interface Timer {
  readonly due: number;
  readonly action: () => void;
}

/** Timers in the order in which they are due, and for equal times in the order in which they were set. */
export class Agenda {
  readonly #timers: Timer[] = [];

  get next(): Timer | undefined {
    return this.#timers[0];
  }

  get size(): number {
    return this.#timers.length;
  }

  add(now: number, ms: number, action: () => void): Cancel {
    // A wait too short to change the time would let a loop that waits for a deadline spin.
    const due = now + (ms > 0 ? Math.max(ms, 1e-6) : 0);
    const timer = { due, action };
    this.#timers.splice(this.#timers.findLastIndex((other) => other.due <= due) + 1, 0, timer);
    return (): void => {
      const index = this.#timers.indexOf(timer);
      if (index >= 0) this.#timers.splice(index, 1);
    };
  }

  runNext(): void {
    this.#timers.shift()?.action();
  }
}
