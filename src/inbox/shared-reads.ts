/** Reads stored messages for all subscribers: one at a time, with one copy of a large one, and through read errors. */
import type { StoredMessage } from "../api/daemon-api.ts";
import { type Clock, sleep } from "../base/clock.ts";
import type { Log } from "../base/log.ts";
import { UnreadableError } from "./store.ts";

/** A smaller message is cheaper to read again than to track. */
const SHARED_FROM_BYTES = 16 * 1024;
/** The pause after each failed read in a row. After the last, the message is passed over. */
const RETRY_MS = [0, 100, 400, 1500, 3000, 5000, 10_000, 10_000] as const;
/** These errors say nothing about the file, so it is never passed over for them. */
const OUT_OF_RESOURCES = /^(EMFILE|ENFILE|ENOMEM|EAGAIN)$/;

type Read = (seq: number) => Promise<StoredMessage | undefined>;

export class SharedReads {
  readonly #read: Read;
  readonly #clock: Clock;
  readonly #log: Log;
  /** The large messages that somebody still holds, by the `seq` that they come after. */
  readonly #held = new Map<number, WeakRef<StoredMessage>>();
  #turn: Promise<unknown> = Promise.resolve();

  constructor(read: Read, clock: Clock, log: Log) {
    this.#read = read;
    this.#clock = clock;
    this.#log = log;
  }

  /** Hands `message` to whoever asks for the one after `seq`, for as long as anybody holds it. */
  share(message: StoredMessage, seq: number = message.event.seq - 1): void {
    if (message.json.length < SHARED_FROM_BYTES) return;
    for (const [other, held] of this.#held) if (!held.deref()) this.#held.delete(other);
    this.#held.set(seq, new WeakRef(message));
  }

  /** The first message after `seq` that can be read. Undefined if there is none, or once `signal` aborts. */
  async after(seq: number, signal: AbortSignal): Promise<StoredMessage | undefined> {
    for (let [from, failures] = [seq, 0]; !signal.aborted; ) {
      try {
        return await this.#inTurn(from);
      } catch (error) {
        if (!(error instanceof UnreadableError)) throw error;
        if (failures === 0) this.#log.warn(`inbox: ${error.message}; trying again`);
        const pauseMs = RETRY_MS[failures++] ?? (OUT_OF_RESOURCES.test(error.code) ? RETRY_MS.at(-1) : undefined);
        if (pauseMs) await sleep(this.#clock, pauseMs, signal);
        if (pauseMs !== undefined) continue;
        this.#log.error(`inbox: ${error.message}; a subscriber gets a gap in its place`);
        [from, failures] = [error.seq, 0];
      }
    }
    return undefined;
  }

  #inTurn(seq: number): Promise<StoredMessage | undefined> {
    const result = this.#turn.then(async () => {
      const held = this.#held.get(seq)?.deref();
      if (held) return held;
      const read = await this.#read(seq);
      if (!read) return undefined;
      const message = this.#held.get(read.event.seq - 1)?.deref() ?? read;
      for (const before of new Set([seq, message.event.seq - 1])) this.share(message, before);
      return message;
    });
    this.#turn = Promise.allSettled([result]).then(() => {});
    return result;
  }
}
