/** Notices a disk that has stopped answering. Such a disk gives no error: its reads and writes just never end. */
import type { Clock } from "../base/clock.ts";
import type { Log } from "../base/log.ts";

/** A busy SD card can take a few seconds over a sync. */
const HUNG_MS = 10_000;
const HUNG = `the disk has not answered for over ${HUNG_MS / 1000} s`;

export class DiskWatch {
  readonly #clock: Clock;
  readonly #log: Log;
  #overdue = 0;

  constructor(clock: Clock, log: Log) {
    this.#clock = clock;
    this.#log = log;
  }

  /** Undefined while the disk answers. */
  get problem(): string | undefined {
    return this.#overdue > 0 ? HUNG : undefined;
  }

  async during<T>(work: Promise<T>): Promise<T> {
    let overdue = false;
    const cancel = this.#clock.after(HUNG_MS, () => {
      overdue = true;
      if (this.#overdue++ === 0) this.#log.error(`inbox: ${HUNG}`);
    });
    try {
      return await work;
    } finally {
      cancel();
      if (overdue && --this.#overdue === 0) this.#log.warn("inbox: the disk answers again");
    }
  }
}
