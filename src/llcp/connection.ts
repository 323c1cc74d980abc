/** One connection of LLCP (Logical Link Control Protocol): opening, numbered data transfer and closing. */
import { asBuffer } from "../base/bytes.ts";
import { deferred } from "../base/deferred.ts";
import { LlcpError, type LlcpErrorCode, RefusedError } from "./llcp-error.ts";
import {
  type Address,
  DmReason,
  decodeHeader,
  encodePdu,
  Frmr,
  NUMBERED_HEADER_LENGTH,
  type Pdu,
  PTYPE,
  type ReceiveLimits,
} from "./pdu.ts";
import { Receiver } from "./receiver.ts";
import { type OnBytesSent, Sender } from "./sender.ts";

/** How long we wait for a CC or DM. Android waits as long. nfcpy never answers a CONNECT to an unbound SAP. */
export const ANSWER_TIMEOUT_MS = 2000;
/** How long `close` waits for a peer that acknowledges nothing more. */
const LINGER_MS = 10_000;

/** A data link connection: ordered, reliable, and with the boundaries of service data units kept. */
export interface Connection extends AsyncIterable<Buffer> {
  /** A SAP (service access point) is LLCP's port number. */
  readonly localSap: number;
  readonly remoteSap: number;
  /** The largest unit that the peer takes, in bytes: its MIU (maximum information unit). */
  readonly sendMiu: number;
  /** The largest unit that we take, in bytes. */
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
export interface ParentLink {
  readonly now: number;
  readonly remoteMiu: number;
  /** Queues a PDU that outlives its connection. */
  post(pdu: Pdu): void;
  /** Tells the link that there is something to send. */
  wake(): void;
  remove(connection: DataLinkConnection): void;
}

/** `accepting` owes the peer a CC; `draining` will send DISC once all is acknowledged; `closing` has sent it. */
type Phase = "connecting" | "accepting" | "open" | "draining" | "closing" | "closed";

export class DataLinkConnection implements Connection {
  readonly localSap: number;
  remoteSap: number;
  readonly opened = deferred<Connection>();
  readonly #link: ParentLink;
  readonly #sender = new Sender();
  readonly #receiver: Receiver;
  readonly #closed = deferred<LlcpErrorCode>();
  #phase: Phase = "connecting";
  #deadline: number;
  /** Why we can send no more. Undefined until then. */
  #error: LlcpError | undefined;
  #disconnectNext = false;
  /** True if data has come since the service last sent anything. */
  #unanswered = false;
  #receivedLastTurn = false;
  #attendedAt: number;

  constructor(link: ParentLink, { ssap, dsap }: Address, limits: ReceiveLimits, peer?: ReceiveLimits) {
    this.#link = link;
    this.localSap = ssap;
    this.remoteSap = dsap;
    this.#receiver = new Receiver(limits);
    this.#attendedAt = link.now;
    this.#deadline = link.now + ANSWER_TIMEOUT_MS;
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
    this.#attendedAt = this.#link.now;
    this.#link.wake();
    return this.#receiver.read(this.#link.now, timeoutMs);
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
    this.#link.wake();
    return done.promise;
  }

  flush(): Promise<void> {
    return this.#sender.flush();
  }

  async close(): Promise<void> {
    if (!this.#error) {
      this.#error = new LlcpError("CLOSED", "the connection is closed");
      this.#deadline = this.#link.now + LINGER_MS;
      if (this.#phase === "open") this.#phase = "draining";
      this.#receiver.end();
      this.#link.wake();
    }
    await this.closed;
  }

  abort(): void {
    void this.close();
    if (this.#error) this.#sender.fail(this.#error);
    this.#disconnectNext = true;
  }

  // Only the link and the service host use the members below.

  get connecting(): boolean {
    return this.#phase === "connecting";
  }

  get sending(): boolean {
    return this.#sender.sending;
  }

  /** Whether the service has read all that the peer has just sent, and has neither answered nor asked for more. */
  get preparingAnswer(): boolean {
    return (
      this.#receivedLastTurn && this.#unanswered && !this.#receiver.reading && !this.#receiver.hasUnread && !this.#error
    );
  }

  /** How long the service has left the peer's data unread or unanswered. */
  get unattendedMs(): number {
    return this.#link.now - this.#attendedAt;
  }

  /** Confirms our last turn and checks the deadlines. The link calls this before it handles each turn of the peer's. */
  tick(): void {
    const { now } = this.#link;
    const owes = this.#receiver.hasUnread || (this.#unanswered && !this.#receiver.reading);
    if (!owes || this.#sender.sending || this.#error) this.#attendedAt = now;
    this.#receivedLastTurn = false;
    this.#sender.confirmInFlight();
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
      // A CC goes alone: nfcpy would drop an I PDU in the same turn.
      if (!alone) return undefined;
      this.#phase = this.#error ? "draining" : "open";
      return encodePdu({ type: "CC", ...address, ...this.#receiver.limits });
    }
    if (room < NUMBERED_HEADER_LENGTH || (this.#phase !== "open" && this.#phase !== "draining")) return undefined;
    const fits = NUMBERED_HEADER_LENGTH + (this.#sender.nextLength ?? Infinity) <= room;
    const outgoing = fits ? this.#sender.take() : undefined;
    if (outgoing) return encodePdu({ type: "I", ...address, ...outgoing, nr: this.#receiver.takeNr() });
    const done = this.#phase === "draining" && this.#sender.idle;
    const type = this.#disconnectNext ? undefined : this.#receiver.acknowledgementDue(this.#link.now);
    if (type) {
      // When draining is done, DISC follows this acknowledgement. Otherwise a peer that keeps sending would put off
      // our DISC for ever.
      this.#disconnectNext = done;
      this.#receiver.acknowledgementSent(type);
      return encodePdu({ type, ...address, nr: this.#receiver.takeNr() });
    }
    if (!done && !this.#disconnectNext) return undefined;
    this.#phase = "closing";
    this.#deadline = this.#link.now + ANSWER_TIMEOUT_MS;
    return encodePdu({ type: "DISC", ...address });
  }

  handle(pdu: Pdu): void {
    // `closing` is set while our DISC waits for the peer's DM.
    const closing = this.#phase === "closing" ? this.#error : undefined;
    if (this.#phase === "connecting") this.#handleAnswer(pdu);
    else if ("nr" in pdu && !closing) this.#handleNumbered(pdu);
    else if (pdu.type === "DISC") {
      this.#link.post({ type: "DM", dsap: this.remoteSap, ssap: this.localSap, reason: DmReason.disconnected });
      // When two DISCs cross, the peer's DM is still to come.
      if (!closing) this.end(disconnected());
    }
    // libllcp closes a connection with DM instead of DISC.
    else if (pdu.type === "DM") this.end(closing ?? disconnected());
    else if (pdu.type === "FRMR") this.end(new LlcpError("FRAME_REJECTED", `the peer sent FRMR, flags ${pdu.flags}`));
    else if (pdu.type === "UI") this.reject(encodePdu(pdu), Frmr.W, "a UI PDU on a connection");
  }

  /** Rejects a PDU with FRMR (frame reject), and ends the connection. */
  reject(raw: Buffer, flags: number, what: string): void {
    const { ptype } = decodeHeader(raw);
    const sequence = ptype >= PTYPE.I && ptype <= PTYPE.RNR ? (raw[2] ?? 0) : 0;
    const state = (this.#sender.vs << 12) | (this.#receiver.vr << 8) | (this.#sender.vsa << 4) | this.#receiver.vra;
    this.#link.post({ type: "FRMR", dsap: this.remoteSap, ssap: this.localSap, flags, ptype, sequence, state });
    this.end(new LlcpError("FRAME_REJECTED", `the peer sent ${what}`));
  }

  end(error: LlcpError): void {
    this.#phase = "closed";
    this.#error = error;
    this.#link.remove(this);
    this.opened.reject(error);
    this.#sender.fail(error);
    this.#receiver.end();
    this.#closed.resolve(error.code);
  }

  #open(phase: Phase, peer: ReceiveLimits): void {
    this.#phase = phase;
    // Android announces a connection MIU above its own link MIU.
    this.#sender.limits = { miu: Math.min(peer.miu, this.#link.remoteMiu), rw: peer.rw };
    this.opened.resolve(this);
  }

  #handleAnswer(pdu: Pdu): void {
    if (pdu.type === "DM") this.end(new RefusedError(pdu.reason));
    if (pdu.type !== "CC") return;
    // LLCP, connect by name: CONNECT goes to SAP 1, but CC comes from the service's own SAP.
    this.remoteSap = pdu.ssap;
    this.#open("open", pdu);
  }

  /** Handles I, RR and RNR. nfcpy's conformance tests expect one flag in each FRMR, and N(S) checked before N(R). */
  #handleNumbered(pdu: Extract<Pdu, { nr: number }>): void {
    const reject = (flag: number, what: string): void => this.reject(encodePdu(pdu), flag, what);
    if (pdu.nr !== this.#sender.vsa) this.#deadline = this.#link.now + LINGER_MS;
    if (pdu.type === "I" && pdu.data.length > this.receiveMiu) reject(Frmr.I, "more than the MIU");
    else if (pdu.type === "I" && !this.#receiver.accepts(pdu.ns)) reject(Frmr.S, `a wrong N(S), ${pdu.ns}`);
    else if (!this.#sender.acknowledge(pdu.nr)) reject(Frmr.R, `a wrong N(R), ${pdu.nr}`);
    else if (pdu.type === "I") {
      this.#unanswered = this.#receivedLastTurn = true;
      this.#receiver.add(pdu.data, this.#link.now);
    } else this.#sender.peerBusy = pdu.type === "RNR";
  }
}

function disconnected(): LlcpError {
  return new LlcpError("DISCONNECTED", "the peer closed the connection");
}
