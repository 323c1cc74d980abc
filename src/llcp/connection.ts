import { asBuffer } from "../base/bytes.ts";
import { deferred } from "../base/deferred.ts";
import { LlcpError, type LlcpErrorCode, RefusedError } from "./llcp-error.ts";
import { type Address, DmReason, decodeHeader, encodePdu, Frmr, type Pdu, PTYPE, type ReceiveLimits } from "./pdu.ts";
import { Receiver } from "./receiver.ts";
import { type OnBytesSent, Sender } from "./sender.ts";

/** For CC and DM. Android's own limit; nfcpy never answers a CONNECT to an unbound SAP. */
export const ANSWER_TIMEOUT_MS = 2000;
/** How long `close` waits for a peer that acknowledges nothing more. */
const LINGER_MS = 10_000;

/** A data link connection: ordered, reliable, and with the boundaries of service data units kept. */
export interface Connection extends AsyncIterable<Buffer> {
  readonly localSap: number;
  readonly remoteSap: number;
  /** The largest unit that the peer takes, and that we take. */
  readonly sendMiu: number;
  readonly receiveMiu: number;
  /** Resolves, with the reason, once the connection is over. */
  readonly closed: Promise<LlcpErrorCode>;
  /** The next unit, or undefined once the connection is over and all that arrived has been read. */
  receive(timeoutMs?: number): Promise<Buffer | undefined>;
  /** Sends `data`, as several units if it is longer than `sendMiu`. Resolves once it has reached the peer. */
  send(data: Uint8Array, onProgress?: OnBytesSent): Promise<void>;
  /** Resolves once the peer has acknowledged all that was sent. */
  flush(): Promise<void>;
  /** Finishes sending, then disconnects. It never rejects. */
  close(): Promise<void>;
  /** Disconnects at once. */
  abort(): void;
}

/** What a connection needs from its link. */
export interface Carrier {
  readonly now: number;
  readonly remoteMiu: number;
  /** Queues a PDU that outlives its connection. */
  post(pdu: Pdu): void;
  /** Says that there is something to send. */
  wake(): void;
  remove(connection: DataLinkConnection): void;
}

/** `accepting` owes the peer a CC; `draining` will send DISC once all is acknowledged; `closing` has sent it. */
type Phase = "connecting" | "accepting" | "open" | "draining" | "closing" | "closed";

export class DataLinkConnection implements Connection {
  readonly localSap: number;
  remoteSap: number;
  readonly opened = deferred<Connection>();
  readonly #carrier: Carrier;
  readonly #sender = new Sender();
  readonly #receiver: Receiver;
  readonly #closed = deferred<LlcpErrorCode>();
  #phase: Phase = "connecting";
  #deadline: number;
  /** Set once we can send no more. */
  #error: LlcpError | undefined;
  #disconnectNext = false;
  /** Data has come since the owner last sent anything. */
  #unanswered = false;
  /** Data has come in the peer's last turn. */
  #fresh = false;
  #attendedAt: number;

  constructor(carrier: Carrier, { ssap, dsap }: Address, limits: ReceiveLimits, peer?: ReceiveLimits) {
    this.#carrier = carrier;
    this.localSap = ssap;
    this.remoteSap = dsap;
    this.#receiver = new Receiver(limits);
    this.#attendedAt = carrier.now;
    this.#deadline = carrier.now + ANSWER_TIMEOUT_MS;
    if (peer) this.#open("accepting", peer);
  }

  get sendMiu(): number {
    return this.#sender.limits.miu;
  }

  get receiveMiu(): number {
    return this.#receiver.limits.miu;
  }

  get closed(): Promise<LlcpErrorCode> {
    return this.#closed.promise;
  }

  receive(timeoutMs = Infinity): Promise<Buffer | undefined> {
    this.#attendedAt = this.#carrier.now;
    this.#carrier.wake();
    return this.#receiver.read(this.#carrier.now, timeoutMs);
  }

  async *[Symbol.asyncIterator](): AsyncGenerator<Buffer> {
    for (let data = await this.receive(); data; data = await this.receive()) yield data;
  }

  send(data: Uint8Array, onProgress?: OnBytesSent): Promise<void> {
    if (!(data instanceof Uint8Array)) throw new TypeError("send() takes a Buffer or a Uint8Array");
    const done = deferred();
    this.#unanswered = false;
    if (this.#error) done.reject(this.#error);
    else this.#sender.enqueue(asBuffer(data), done, onProgress);
    this.#carrier.wake();
    return done.promise;
  }

  flush(): Promise<void> {
    return this.#sender.flush();
  }

  async close(): Promise<void> {
    if (!this.#error) {
      this.#error = new LlcpError("CLOSED", "the connection is closed");
      this.#deadline = this.#carrier.now + LINGER_MS;
      if (this.#phase === "open") this.#phase = "draining";
      this.#receiver.end();
      this.#carrier.wake();
    }
    await this.closed;
  }

  abort(): void {
    void this.close();
    if (this.#error) this.#sender.fail(this.#error);
    this.#disconnectNext = true;
  }

  // The rest is for the link.

  get connecting(): boolean {
    return this.#phase === "connecting";
  }

  get sending(): boolean {
    return this.#sender.sending;
  }

  /** Whether the owner has taken all that the peer has just sent, and has neither answered nor asked for more. */
  get answering(): boolean {
    return this.#fresh && this.#unanswered && !this.#receiver.reading && !this.#receiver.hasUnread && !this.#error;
  }

  /** How long the owner has left the peer's data unread or unanswered. */
  get unattendedMs(): number {
    return this.#carrier.now - this.#attendedAt;
  }

  /** Called as each PDU arrives, before it is handled. */
  tick(): void {
    const { now } = this.#carrier;
    const owes = this.#receiver.hasUnread || (this.#unanswered && !this.#receiver.reading);
    if (!owes || this.#sender.sending || this.#error) this.#attendedAt = now;
    this.#fresh = false;
    this.#sender.carried();
    this.#receiver.expire(now);
    if (now < this.#deadline) return;
    if (this.#phase === "draining") this.abort();
    else if (this.#phase === "connecting") this.end(new LlcpError("NO_ANSWER", "the peer did not answer CONNECT"));
    else if (this.#phase === "closing" && this.#error) this.end(this.#error);
  }

  /** The next PDU to send, if there is one of at most `room` bytes. */
  next(room: number, alone: boolean): Buffer | undefined {
    const address = { dsap: this.remoteSap, ssap: this.localSap };
    if (this.#phase === "accepting") {
      // A CC goes alone: nfcpy would drop an I PDU that came with it.
      if (!alone) return undefined;
      this.#phase = this.#error ? "draining" : "open";
      return encodePdu({ type: "CC", ...address, ...this.#receiver.limits });
    }
    if (room < 3 || (this.#phase !== "open" && this.#phase !== "draining")) return undefined;
    const outgoing = 3 + (this.#sender.nextLength ?? Infinity) <= room ? this.#sender.take() : undefined;
    if (outgoing) return encodePdu({ type: "I", ...address, ...outgoing, nr: this.#receiver.takeNr() });
    const done = this.#phase === "draining" && this.#sender.idle;
    const type = this.#disconnectNext ? undefined : this.#receiver.owed(this.#carrier.now);
    if (type) {
      // One last acknowledgement, or a peer that keeps sending would put off our DISC for ever.
      this.#disconnectNext = done;
      this.#receiver.said(type);
      return encodePdu({ type, ...address, nr: this.#receiver.takeNr() });
    }
    if (!done && !this.#disconnectNext) return undefined;
    this.#phase = "closing";
    this.#deadline = this.#carrier.now + ANSWER_TIMEOUT_MS;
    return encodePdu({ type: "DISC", ...address });
  }

  handle(pdu: Pdu): void {
    // Set while our DISC waits for its DM.
    const closing = this.#phase === "closing" ? this.#error : undefined;
    if (this.#phase === "connecting") this.#handleAnswer(pdu);
    else if ("nr" in pdu && !closing) this.#handleNumbered(pdu);
    else if (pdu.type === "DISC") {
      this.#carrier.post({ type: "DM", dsap: this.remoteSap, ssap: this.localSap, reason: DmReason.disconnected });
      // When two DISCs cross, the peer's DM is still to come.
      if (!closing) this.end(disconnected());
    }
    // libllcp closes with DM.
    else if (pdu.type === "DM") this.end(closing ?? disconnected());
    else if (pdu.type === "FRMR") this.end(new LlcpError("FRAME_REJECTED", `the peer sent FRMR, flags ${pdu.flags}`));
    else if (pdu.type === "UI") this.reject(encodePdu(pdu), Frmr.W, "a UI PDU on a connection");
  }

  /** Sends FRMR for a PDU, which ends the connection. */
  reject(raw: Buffer, flags: number, what: string): void {
    const { ptype } = decodeHeader(raw);
    const sequence = ptype >= PTYPE.I && ptype <= PTYPE.RNR ? (raw[2] ?? 0) : 0;
    const state = (this.#sender.vs << 12) | (this.#receiver.vr << 8) | (this.#sender.vsa << 4) | this.#receiver.vra;
    this.#carrier.post({ type: "FRMR", dsap: this.remoteSap, ssap: this.localSap, flags, ptype, sequence, state });
    this.end(new LlcpError("FRAME_REJECTED", `the peer sent ${what}`));
  }

  end(error: LlcpError): void {
    this.#phase = "closed";
    this.#error = error;
    this.#carrier.remove(this);
    this.opened.reject(error);
    this.#sender.fail(error);
    this.#receiver.end();
    this.#closed.resolve(error.code);
  }

  #open(phase: Phase, peer: ReceiveLimits): void {
    this.#phase = phase;
    // Android announces a connection MIU above its own link MIU.
    this.#sender.limits = { miu: Math.min(peer.miu, this.#carrier.remoteMiu), rw: peer.rw };
    this.opened.resolve(this);
  }

  #handleAnswer(pdu: Pdu): void {
    if (pdu.type === "DM") this.end(new RefusedError(pdu.reason));
    if (pdu.type !== "CC") return;
    // After connect by name, CC comes from the service's own SAP.
    this.remoteSap = pdu.ssap;
    this.#open("open", pdu);
  }

  /** One flag to a FRMR, and N(S) before N(R): nfcpy's conformance tests expect that. */
  #handleNumbered(pdu: Extract<Pdu, { nr: number }>): void {
    const reject = (flag: number, what: string): void => this.reject(encodePdu(pdu), flag, what);
    if (pdu.nr !== this.#sender.vsa) this.#deadline = this.#carrier.now + LINGER_MS;
    if (pdu.type === "I" && pdu.data.length > this.receiveMiu) reject(Frmr.I, "more than the MIU");
    else if (pdu.type === "I" && !this.#receiver.accepts(pdu.ns)) reject(Frmr.S, `a wrong N(S), ${pdu.ns}`);
    else if (!this.#sender.acknowledge(pdu.nr)) reject(Frmr.R, `a wrong N(R), ${pdu.nr}`);
    else if (pdu.type === "I") {
      this.#unanswered = this.#fresh = true;
      this.#receiver.add(pdu.data, this.#carrier.now);
    } else this.#sender.peerBusy = pdu.type === "RNR";
  }
}

function disconnected(): LlcpError {
  return new LlcpError("DISCONNECTED", "the peer closed the connection");
}
