/** The receiving half of an LLCP connection: its sequence numbers, and the data that waits to be read. */
import { type Deferred, deferred } from "../base/deferred.ts";
import { LlcpError } from "./llcp-error.ts";
import type { ReceiveLimits } from "./pdu.ts";

/**
 * We send RNR (receive not ready) once data has lain unread this long. Sooner would not help: some peers handle RNR
 * badly, and withholding the acknowledgement already stops them.
 */
const BUSY_AFTER_MS = 200;

interface PendingRead {
  readonly result: Deferred<Buffer | undefined>;
  readonly deadline: number;
}

export class Receiver {
  readonly limits: ReceiveLimits;
  /** V(R): the send sequence number, N(S), that the next I PDU must have. Sequence numbers count modulo 16. */
  vr = 0;
  /** V(RA): the last acknowledgement number, N(R), that we sent. */
  vra = 0;
  /** The queue always holds less than two receive windows. */
  readonly #unread: Buffer[] = [];
  #readers: PendingRead[] = [];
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

  /** Whether an I PDU's N(S) is the next number and within the window. */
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

  /** The N(R) to send now. Some peers keep sending after RNR, so the real brake is to withhold a new N(R). */
  takeNr(): number {
    if (this.#hasRoom) this.vra = this.vr;
    return this.vra;
  }

  /** The RR or RNR that the peer is owed, if any. */
  acknowledgementDue(now: number): "RR" | "RNR" | undefined {
    const busy = this.hasUnread && now - this.#lastReadAt >= BUSY_AFTER_MS;
    if (busy === this.#saidBusy && (this.vra === this.vr || !this.#hasRoom)) return undefined;
    return busy ? "RNR" : "RR";
  }

  acknowledgementSent(type: "RR" | "RNR"): void {
    this.#saidBusy = type === "RNR";
  }

  expire(now: number): void {
    if (!this.#readers.some(({ deadline }) => now >= deadline)) return;
    for (const { result, deadline } of this.#readers) {
      if (now >= deadline) result.reject(new LlcpError("NO_ANSWER", "the peer did not answer in time"));
    }
    this.#readers = this.#readers.filter(({ deadline }) => now < deadline);
  }

  /** Stops receiving. Data that has arrived stays readable; later data is acknowledged and dropped. */
  end(): void {
    this.#ended = true;
    for (const { result } of this.#readers.splice(0)) result.resolve(undefined);
  }

  get #hasRoom(): boolean {
    return this.#ended || this.#unread.length < this.limits.rw;
  }
}
