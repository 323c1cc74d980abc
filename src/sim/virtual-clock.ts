import type { Cancel, Clock } from "../base/clock.ts";
import { Agenda } from "./agenda.ts";

/** A turn of the event loop lets real I/O run. It costs as much as all the rest of a step, so most steps go without. */
const STEPS_PER_TURN = 16;

const nextTurn = (): Promise<void> => new Promise((resolve) => setImmediate(resolve));
/** Node runs a tick that a promise has queued only after every promise that is ready. */
const promisesDone = (): Promise<void> => new Promise((resolve) => queueMicrotask(() => process.nextTick(resolve)));

/**
 * Time that jumps from one timer to the next, so code takes no time and nothing waits. The same seed then gives the
 * same run.
 */
export class VirtualClock implements Clock {
  /** Real I/O that time is to stand still for. Any other I/O just takes as many steps as it takes. */
  waitFor: (() => Promise<unknown>) | undefined;
  readonly #agenda = new Agenda();
  #now = 0;
  #steps = 0;

  now(): number {
    return this.#now;
  }

  get timers(): number {
    return this.#agenda.size;
  }

  after(ms: number, action: () => void): Cancel {
    return this.#agenda.add(this.#now, ms, action);
  }

  /** Runs timers until `work` settles. It fails if that takes more than `limitMs`, or can never happen. */
  async run<T>(work: Promise<T>, limitMs = 600_000): Promise<T> {
    const limit = this.#now + limitMs;
    let settled = false;
    const finish = (): void => {
      settled = true;
    };
    work.then(finish, finish);
    for (await this.#settle(); !settled; await this.#settle()) {
      const timer = this.#agenda.next;
      if (!timer || timer.due > limit) throw new Error(`still waiting after ${limitMs} ms of virtual time`);
      this.#now = timer.due;
      this.#agenda.runNext();
    }
    return work;
  }

  async #settle(): Promise<void> {
    await (this.#steps++ % STEPS_PER_TURN === 0 ? nextTurn() : promisesDone());
    if (this.waitFor) await this.waitFor().then(promisesDone);
  }

  advance(ms: number): Promise<void> {
    return this.run(new Promise((resolve) => this.after(ms, resolve)), ms + 1);
  }
}
