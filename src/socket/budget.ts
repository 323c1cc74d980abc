/** The memory that all clients of the socket share: for long lines, requests that wait, and large messages going out. */
import { type Clock, sleep } from "../base/clock.ts";

/** Each client may hold this much without asking, so a full budget never stops an ordinary request or message. */
export const FREE_BYTES = 64 * 1024;
/** A client that has held memory for this long loses it when another needs it. */
const STALLED_MS = 3000;
const RETRY_MS = 50;

/** Holds one thing at a time. */
export interface Holder {
  /** Called once the holder has lost its share. It must let go of the memory at once. */
  evict(): void;
}

interface Share {
  bytes: number;
  /** When each holder began to hold it. */
  readonly holders: Map<Holder, number>;
}

export class Budget {
  readonly capacity: number;
  readonly #clock: Clock;
  readonly #reserved: () => number;
  readonly #shares = new Map<unknown, Share>();
  readonly #keys = new Map<Holder, unknown>();
  #used = 0;

  /** `reserved` gives the bytes that count against the budget without a holder: those of the requests that wait. */
  constructor(capacity: number, clock: Clock, reserved: () => number = () => 0) {
    this.#reserved = reserved;
    this.capacity = capacity;
    this.#clock = clock;
  }

  /**
   * Takes `bytes` for the thing that `key` names, or raises its share to that. Holders of the same key pay once.
   * Returns false if there is no room. A thing that is larger than the budget gets it when it is alone.
   */
  take(holder: Holder, key: unknown, bytes: number): boolean {
    if (this.#keys.get(holder) !== key) this.release(holder);
    const share = this.#shares.get(key) ?? { bytes: 0, holders: new Map() };
    const room = this.capacity - this.#reserved();
    const fits = (): boolean => this.#used === share.bytes || this.#used - share.bytes + bytes <= room;
    if (!fits()) this.#evictStalled(share, fits);
    if (!fits()) return false;
    this.#used += bytes - share.bytes;
    share.bytes = bytes;
    if (!share.holders.has(holder)) share.holders.set(holder, this.#clock.now());
    this.#shares.set(key, share);
    this.#keys.set(holder, key);
    return true;
  }

  /** Resolves once `take` has succeeded or `signal` has aborted. */
  async waitFor(holder: Holder, key: unknown, bytes: number, signal: AbortSignal): Promise<void> {
    while (!signal.aborted && !this.take(holder, key, bytes)) await sleep(this.#clock, RETRY_MS, signal);
  }

  release(holder: Holder): void {
    const key = this.#keys.get(holder);
    const share = this.#shares.get(key);
    this.#keys.delete(holder);
    if (!share?.holders.delete(holder) || share.holders.size > 0) return;
    this.#shares.delete(key);
    this.#used -= share.bytes;
  }

  /** Frees the oldest shares first, and only those whose holders have all stalled. */
  #evictStalled(spared: Share, enough: () => boolean): void {
    const now = this.#clock.now();
    for (const share of this.#shares.values()) {
      if (enough()) return;
      if (share === spared || now - Math.max(...share.holders.values()) < STALLED_MS) continue;
      for (const holder of share.holders.keys()) {
        this.release(holder);
        holder.evict();
      }
    }
  }
}
