/** A clock that runs the simulator in real time, although the model's steps are far shorter than a timer can wait. */
import type { Cancel, Clock } from "../base/clock.ts";
import { Agenda } from "./agenda.ts";

/**
 * A busy wait yields for input every `sliceMs`, and reads the time every `steps` idle steps (a few microseconds).
 * Both make garbage, so doing either more often would make the model late through garbage collection.
 */
const SPIN = { sliceMs: 0.04, steps: 1000 };

/**
 * While a timer's action runs, `now` gives the moment at which the timer was due. A step that runs late therefore does
 * not delay the steps that follow from it.
 */
export class PacedClock implements Clock {
  readonly #agenda = new Agenda();
  readonly #spin: boolean;
  #dueTime: number | undefined;
  #disarm: Cancel = () => {};

  /** With `spin`, the clock busy-waits for its timers. That takes a core, but is on time to within microseconds. */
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
    // All promises that `#begin` wakes run before `#end`, and no input is handled between the two.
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
