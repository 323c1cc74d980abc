import type { Cancel, Clock } from "../base/clock.ts";
import { Agenda } from "./agenda.ts";

const nextTurn = (): Promise<void> => new Promise((resolve) => setImmediate(resolve));

/**
 * Time that jumps from one timer to the next, so code takes none and nothing waits. The same seed then gives the same
 * run.
 */
export class VirtualClock implements Clock {
  /** Real I/O that time is to stand still for. Any other I/O just takes as many steps as it takes. */
  waitFor: (() => Promise<unknown>) | undefined;
  readonly #agenda = new Agenda();
  #now = 0;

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
    await nextTurn();
    if (this.waitFor) await this.waitFor().then(nextTurn);
  }

  advance(ms: number): Promise<void> {
    return this.run(new Promise((resolve) => this.after(ms, resolve)), ms + 1);
  }
}
