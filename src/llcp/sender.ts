/** The sending half of an LLCP connection: its sequence numbers, the peer's window, and the data that waits to go. */
import { type Deferred, deferred } from "../base/deferred.ts";
import { LlcpError } from "./llcp-error.ts";
import type { ReceiveLimits } from "./pdu.ts";

const MAX_QUEUED_SENDS = 256;

export type OnBytesSent = (bytesSent: number) => void;

interface Outgoing {
  readonly data: Buffer;
  readonly done: Deferred<void>;
  readonly onProgress: OnBytesSent | undefined;
  offset: number;
}

export class Sender {
  /** V(S): the send sequence number, N(S), of our next I PDU. Sequence numbers count modulo 16. */
  vs = 0;
  /** V(SA): the last acknowledgement number, N(R), that the peer sent. */
  vsa = 0;
  peerBusy = false;
  limits: ReceiveLimits = { miu: 0, rw: 0 };
  readonly #queue: Outgoing[] = [];
  /** What went out in our last turn. */
  readonly #inFlight = new Set<Outgoing>();
  #flushed: Deferred<void> | undefined;

  /** Whether data waits to go out. */
  get sending(): boolean {
    return this.#queue.length > 0 || this.#inFlight.size > 0;
  }

  /** Whether everything is sent and acknowledged. */
  get idle(): boolean {
    return this.#queue.length === 0 && this.vs === this.vsa;
  }

  /** The size of the next I PDU's data, if one may be sent now. */
  get nextLength(): number | undefined {
    const [head] = this.#queue;
    if (!head || this.peerBusy || ((this.vs - this.vsa) & 15) >= this.limits.rw) return undefined;
    return Math.min(head.data.length - head.offset, this.limits.miu);
  }

  enqueue(data: Buffer, done: Deferred<void>, onProgress: OnBytesSent | undefined): void {
    if (this.limits.rw === 0) done.reject(new LlcpError("REFUSED", "the peer takes no data on this connection"));
    else if (this.#queue.length >= MAX_QUEUED_SENDS) done.reject(new LlcpError("LIMIT", "too many sends are waiting"));
    else this.#queue.push({ data, done, onProgress, offset: 0 });
  }

  take(): { ns: number; data: Buffer } | undefined {
    const [head] = this.#queue;
    const length = this.nextLength;
    if (!head || length === undefined) return undefined;
    const data = head.data.subarray(head.offset, head.offset + length);
    head.offset += length;
    if (head.offset === head.data.length) this.#queue.shift();
    this.#inFlight.add(head);
    const ns = this.vs;
    this.vs = (ns + 1) & 15;
    return { ns, data };
  }

  /** Reports the data of our last turn as sent. The peer's next turn is the proof that the data arrived. */
  confirmInFlight(): void {
    for (const { data, offset, done, onProgress } of this.#inFlight) {
      // A callback that throws fails its own send, not the link.
      if (onProgress) Promise.resolve(offset).then(onProgress).catch(done.reject);
      if (offset === data.length) done.resolve();
    }
    this.#inFlight.clear();
  }

  /** Records the peer's N(R). Returns false if the number is outside the valid range, V(SA) to V(S). */
  acknowledge(nr: number): boolean {
    if (((nr - this.vsa) & 15) > ((this.vs - this.vsa) & 15)) return false;
    this.vsa = nr;
    if (this.idle) {
      this.#flushed?.resolve();
      this.#flushed = undefined;
    }
    return true;
  }

  flush(): Promise<void> {
    if (this.idle) return Promise.resolve();
    this.#flushed ??= deferred();
    return this.#flushed.promise;
  }

  /** Drops what has not gone out. From now on `flush` fails too, unless nothing was left. */
  fail(error: LlcpError): void {
    if (!this.idle) this.#flushed ??= deferred();
    this.#flushed?.reject(error);
    for (const { done } of [...this.#queue, ...this.#inFlight]) done.reject(error);
    this.#inFlight.clear();
    this.limits = { ...this.limits, rw: 0 };
  }
}
