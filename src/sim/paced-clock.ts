import type { Cancel, Clock } from "../base/clock.ts";
import { Agenda } from "./agenda.ts";

/**
 * A busy wait looks for input every so many milliseconds, and at the time every so many idle steps: a few microseconds.
 * Each look makes garbage, and collecting more of it would make the model late.
 */
const SPIN = { sliceMs: 0.04, steps: 1000 };

/**
 * Real time for a model whose steps are far shorter than a timer can wait. While a timer's work runs, the time is the
 * moment at which it was due, so being late for one step does not delay the steps that follow from it.
 */
export class PacedClock implements Clock {
  readonly #agenda = new Agenda();
  readonly #spin: boolean;
  #dueTime: number | undefined;
  #disarm: Cancel = () => {};

  /** With `spin` it takes a core to busy-wait for its timers, and is then on time to within microseconds. */
  constructor(spin = false) {
    this.#spin = spin;
  }

  now(): number {
    return this.#dueTime ?? performance.now();
  }

  after(ms: number, action: () => void): Cancel {
    const cancel = this.#agenda.add(this.now(), ms, action);
    this.#arm();
    return (): void => {
      cancel();
      this.#arm();
    };
  }

  #arm(): void {
    if (this.#dueTime !== undefined) return;
    this.#disarm();
    const { next } = this.#agenda;
    if (!next) return;
    const waitMs = next.due - performance.now();
    if (waitMs > 0 && !this.#spin) {
      const timer = setTimeout(() => this.#arm(), Math.min(waitMs, 2 ** 31 - 1));
      this.#disarm = (): void => clearTimeout(timer);
      return;
    }
    // The promises that the first one wakes all run before the second, and no input comes between the two.
    const immediates = [setImmediate(this.#begin), setImmediate(this.#end)];
    this.#disarm = (): void => immediates.forEach(clearImmediate);
  }

  readonly #begin = (): void => {
    const { next } = this.#agenda;
    if (!next) return;
    const until = Math.min(next.due, performance.now() + SPIN.sliceMs);
    while (performance.now() < until) for (let step = 0; step < SPIN.steps; step++);
    if (next.due > until) return;
    this.#dueTime = next.due;
    this.#agenda.runNext();
  };

  readonly #end = (): void => {
    this.#dueTime = undefined;
    this.#arm();
  };
}
