/** Runs tasks one at a time, in the order of their coming. A task that fails does not stop the next. */
export class Turns {
  /** How many tasks are running or waiting. */
  length = 0;
  #last: Promise<void> = Promise.resolve();

  /** Resolves once the tasks that have come so far are over. */
  get over(): Promise<void> {
    return this.#last;
  }

  take<T>(task: () => Promise<T>): Promise<T> {
    const result = this.#last.then(task);
    const end = (): void => void this.length--;
    this.length++;
    this.#last = result.then(end, end);
    return result;
  }
}
