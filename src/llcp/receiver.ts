import { type Deferred, deferred } from "../base/deferred.ts";
import { LlcpError } from "./llcp-error.ts";
import type { ReceiveLimits } from "./pdu.ts";

/** Data unread for this long makes us say RNR. Not sooner: some peers take it badly, and N(R) already stops them. */
const BUSY_AFTER_MS = 200;

interface Reader {
  readonly result: Deferred<Buffer | undefined>;
  readonly deadline: number;
}

/** The receiving half of a data link connection: V(R), V(RA), and the data that waits to be read. */
export class Receiver {
  readonly limits: ReceiveLimits;
  vr = 0;
  vra = 0;
  /** Holds less than two windows. */
  readonly #unread: Buffer[] = [];
  #readers: Reader[] = [];
  #lastReadAt = 0;
  #saidBusy = false;
  #ended = false;

  constructor(limits: ReceiveLimits) {
    this.limits = limits;
  }

  get hasUnread(): boolean {
    return this.#unread.length > 0;
  }

  /** Whether someone is waiting for data. */
  get reading(): boolean {
    return this.#readers.length > 0;
  }

  /** Takes an I PDU's data, if N(S) is the next number and within the window. */
  accepts(ns: number): boolean {
    return ns === this.vr && ((ns - this.vra) & 15) < this.limits.rw;
  }

  add(data: Buffer, now: number): void {
    this.vr = (this.vr + 1) & 15;
    if (!this.hasUnread) this.#lastReadAt = now;
    const reader = this.#readers.shift();
    if (reader) reader.result.resolve(data);
    else if (!this.#ended) this.#unread.push(data);
  }

  read(now: number, timeoutMs: number): Promise<Buffer | undefined> {
    this.#lastReadAt = now;
    if (this.hasUnread || this.#ended) return Promise.resolve(this.#unread.shift());
    const result = deferred<Buffer | undefined>();
    this.#readers.push({ result, deadline: now + timeoutMs });
    return result.promise;
  }

  /** The N(R) to send now. Some peers keep sending after RNR, so the real brake is to withhold it. */
  takeNr(): number {
    if (this.#hasRoom) this.vra = this.vr;
    return this.vra;
  }

  /** The RR or RNR that the peer is owed, if any. */
  owed(now: number): "RR" | "RNR" | undefined {
    const busy = this.hasUnread && now - this.#lastReadAt >= BUSY_AFTER_MS;
    if (busy === this.#saidBusy && (this.vra === this.vr || !this.#hasRoom)) return undefined;
    return busy ? "RNR" : "RR";
  }

  said(type: "RR" | "RNR"): void {
    this.#saidBusy = type === "RNR";
  }

  expire(now: number): void {
    if (!this.#readers.some(({ deadline }) => now >= deadline)) return;
    for (const { result, deadline } of this.#readers) {
      if (now >= deadline) result.reject(new LlcpError("NO_ANSWER", "the peer did not answer in time"));
    }
    this.#readers = this.#readers.filter(({ deadline }) => now < deadline);
  }

  /** What has arrived stays readable; what still arrives is acknowledged and dropped. */
  end(): void {
    this.#ended = true;
    for (const { result } of this.#readers.splice(0)) result.resolve(undefined);
  }

  get #hasRoom(): boolean {
    return this.#ended || this.#unread.length < this.limits.rw;
  }
}
