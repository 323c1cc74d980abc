/** One LLCP (Logical Link Control Protocol) link: routes what the peer sends, and says what to send back. */
import { DecodeError, tryDecode } from "../base/errors.ts";
import { type Connection, DataLinkConnection, type ParentLink } from "./connection.ts";
import { LlcpError } from "./llcp-error.ts";
import { type LinkParameters, VERSION_1_1 } from "./parameters.ts";
import {
  type Address,
  DmReason,
  decodeHeader,
  decodePdu,
  encodePdu,
  Frmr,
  informationLength,
  LINK_SAP,
  type Pdu,
  type PduOf,
  PTYPE,
  type ReceiveLimits,
  SDP_SAP,
} from "./pdu.ts";
import { checkServiceName, ServiceDiscovery } from "./sdp.ts";
import { PduQueue, TurnBuilder } from "./turn.ts";

/** A SAP (service access point) is LLCP's port number. Services have those below 32, and clients have the rest. */
const FIRST_CLIENT_SAP = 32;
const CLIENT_SAPS = 32;
/** The most connections that the peer may have open, over all services. */
const MAX_ACCEPTED = 32;
const MAX_QUEUED_DATAGRAMS = 64;
/** These get a DM if they have no connection. DM and FRMR never do, or two sides could answer each other for ever. */
const NEED_CONNECTION: ReadonlySet<Pdu["type"]> = new Set(["I", "RR", "RNR", "DISC", "CC"]);

/** A service, as the link sees it. Its callbacks must not throw. */
export interface Binding {
  readonly name: string;
  readonly sap: number;
  readonly limits: ReceiveLimits;
  readonly maxConnections: number;
  readonly accept?: (connection: DataLinkConnection) => void;
  readonly datagram?: (data: Buffer, remoteSap: number) => void;
}

/** A link does no I/O and has no timer. Its caller passes in each PDU (protocol data unit) and the time. */
export class Link implements ParentLink {
  readonly local: LinkParameters;
  readonly remote: LinkParameters;
  /** The lower of the two sides' versions. A peer with a higher major version falls back to ours, or ends the link. */
  readonly version: number;
  readonly connections = new Set<DataLinkConnection>();
  /** Who has asked to end the link. */
  deactivatedBy: "us" | "peer" | undefined;
  now: number;
  /** Called when there is something new to send. */
  wake: () => void = () => {};

  readonly #bindings: readonly Binding[];
  readonly #turns: TurnBuilder;
  readonly #datagrams = new PduQueue(MAX_QUEUED_DATAGRAMS);
  readonly #discovery: ServiceDiscovery;
  /** The client SAPs whose last CONNECT we gave up waiting on. */
  readonly #unanswered = new Set<number>();
  #clientSaps = 0;
  #error: LlcpError | undefined;

  constructor(local: LinkParameters, remote: LinkParameters, bindings: readonly Binding[], now: number) {
    this.local = local;
    this.remote = remote;
    this.version = Math.min(local.version, remote.version);
    this.now = now;
    this.#bindings = bindings;
    // Early Android, at LLCP 1.0, unpacks an AGF (aggregated frame) wrongly.
    this.#turns = new TurnBuilder(this.version >= VERSION_1_1 ? remote.miu : 0);
    this.#turns.add(this.#datagrams);
    this.#discovery = new ServiceDiscovery(this, (name) => this.#named(name)?.sap);
  }

  get remoteMiu(): number {
    return this.remote.miu;
  }

  /** Whether our turn should wait: a service is preparing an answer, and no other data of ours waits to go out. */
  get answerDue(): boolean {
    const connections = [...this.connections];
    return connections.some(({ preparingAnswer }) => preparingAnswer) && !connections.some(({ sending }) => sending);
  }

  /** Connects to a SAP, or by name. */
  async connect(to: number | string, limits: ReceiveLimits): Promise<Connection> {
    if (this.#error) throw this.#error;
    if (typeof to === "number") checkSap(to);
    else checkServiceName(to);
    const address = { dsap: typeof to === "number" ? to : SDP_SAP, ssap: this.#freeClientSap() };
    const ours = this.#withinLinkMiu(limits);
    this.post({ type: "CONNECT", ...address, ...ours, ...(typeof to === "string" ? { name: to } : {}) });
    this.#unanswered.delete(address.ssap);
    return this.#add(new DataLinkConnection(this, address, ours)).opened.promise;
  }

  async resolve(name: string): Promise<number | undefined> {
    if (this.#error) throw this.#error;
    checkServiceName(name);
    if (this.version < VERSION_1_1) throw new LlcpError("NO_ANSWER", "LLCP 1.0 has no lookups: connect by name");
    return this.#discovery.resolve(name);
  }

  /** Returns whether the datagram was queued. LLCP never confirms that a datagram arrived. */
  sendDatagram(address: Address, data: Buffer): boolean {
    checkSap(address.dsap);
    if (data.length > this.remote.miu) throw new RangeError(`the peer takes datagrams of ${this.remote.miu} bytes`);
    this.wake();
    return !this.#error && this.#datagrams.add(encodePdu({ type: "UI", ...address, data }));
  }

  post(pdu: Pdu): void {
    // The queue overflows only when the peer asks faster than it lets us answer.
    this.#turns.control.add(encodePdu(pdu));
    this.wake();
  }

  remove(connection: DataLinkConnection): void {
    this.connections.delete(connection);
    this.#turns.remove(connection);
  }

  deactivate(): void {
    this.deactivatedBy ??= "us";
    this.wake();
  }

  /** What to send in our turn. Undefined means SYMM. */
  next(now: number): Buffer | undefined {
    this.now = now;
    if (this.deactivatedBy === "us") return encodePdu({ type: "DISC", dsap: LINK_SAP, ssap: LINK_SAP });
    return this.deactivatedBy ? undefined : this.#turns.build();
  }

  /** Handles the peer's turn. A bad PDU ends at most one connection, and never throws. */
  receive(data: Buffer, now: number): void {
    this.now = now;
    for (const connection of this.connections) {
      const { connecting } = connection;
      connection.tick();
      if (connecting && !connection.connecting) this.#unanswered.add(connection.localSap);
    }
    this.#discovery.tick();
    this.#dispatch(data);
  }

  end(reason: string): void {
    this.#error = new LlcpError("LINK_LOST", reason);
    for (const connection of this.connections) connection.end(this.#error);
    this.#discovery.end(this.#error);
  }

  #dispatch(data: Buffer): void {
    if (data.length < 2) return;
    const header = decodeHeader(data);
    const connection = this.#connectionFor(header, header.ptype);
    // A PDU over the link MIU is dropped, except an I PDU, which its connection would wait for without end.
    // The connection rejects that I PDU for being over the connection's MIU.
    if (informationLength(data) > this.local.miu && !(connection && header.ptype === PTYPE.I)) return;
    const pdu = tryDecode(() => decodePdu(data));
    if (pdu instanceof DecodeError) this.#malformed(data, pdu, connection);
    else if (pdu.type === "AGF") for (const inner of pdu.pdus) this.#dispatch(inner);
    else if (pdu.type === "CONNECT") this.#accept(pdu);
    else if (connection) connection.handle(pdu);
    else if (pdu.type === "DISC" && pdu.dsap === LINK_SAP && pdu.ssap === LINK_SAP) this.deactivatedBy ??= "peer";
    else if (pdu.type === "SNL" && pdu.dsap === SDP_SAP) this.#discovery.handle(pdu);
    else if (pdu.type === "UI") this.#bound(pdu.dsap)?.datagram?.(pdu.data, pdu.ssap);
    else if (NEED_CONNECTION.has(pdu.type) && pdu.dsap !== LINK_SAP && pdu.ssap !== LINK_SAP) this.#stray(pdu);
  }

  /** Tells the peer that the connection which it believes in does not exist. */
  #stray({ type, dsap, ssap }: Pdu): void {
    // A late CC leaves the peer with an open connection. Android and nfcpy ignore DM on one, and close it on DISC.
    if (type === "CC" && this.#unanswered.delete(dsap)) this.post({ type: "DISC", dsap: ssap, ssap: dsap });
    else this.#refuse({ dsap, ssap }, DmReason.noConnection);
  }

  #malformed(data: Buffer, error: DecodeError, connection: DataLinkConnection | undefined): void {
    const header = decodeHeader(data);
    const hasExtraBytes = data.length > 3 && (header.ptype === PTYPE.RR || header.ptype === PTYPE.RNR);
    if (header.ptype === PTYPE.CONNECT) this.#refuse(header, DmReason.rejected);
    else connection?.reject(data, hasExtraBytes ? Frmr.W | Frmr.I : Frmr.W, `a malformed ${error.message}`);
  }

  /** Answers a CONNECT. A refusal has DM reason 02 or 03: Linux heeds no other, and would wait. */
  #accept(pdu: PduOf<"CONNECT">): void {
    const binding = pdu.dsap === SDP_SAP ? this.#named(pdu.name) : this.#bound(pdu.dsap);
    if (!binding?.accept) {
      this.#refuse(pdu, DmReason.noService);
      return;
    }
    const address = { dsap: pdu.ssap, ssap: binding.sap };
    // A peer that connects again from the same SAP has forgotten the old connection.
    const old = this.#connectionFor({ dsap: binding.sap, ssap: pdu.ssap }, PTYPE.CONNECT);
    old?.end(new LlcpError("DISCONNECTED", "the peer connected anew"));
    const accepted = [...this.connections].filter(({ localSap }) => localSap < FIRST_CLIENT_SAP);
    const siblings = accepted.filter(({ localSap }) => localSap === binding.sap);
    if (accepted.length >= MAX_ACCEPTED || siblings.length >= binding.maxConnections) {
      this.#refuse(pdu, DmReason.rejected);
    } else binding.accept(this.#add(new DataLinkConnection(this, address, this.#withinLinkMiu(binding.limits), pdu)));
  }

  #refuse({ dsap, ssap }: Address, reason: number): void {
    this.post({ type: "DM", dsap: ssap, ssap: dsap, reason });
  }

  /** The answer to a CONNECT is matched by our SAP alone; everything else by both. */
  #connectionFor({ dsap, ssap }: Address, ptype: number): DataLinkConnection | undefined {
    for (const connection of this.connections) {
      if (connection.localSap !== dsap) continue;
      if (connection.connecting ? ptype === PTYPE.CC || ptype === PTYPE.DM : connection.remoteSap === ssap) {
        return connection;
      }
    }
    return undefined;
  }

  #add(connection: DataLinkConnection): DataLinkConnection {
    this.connections.add(connection);
    this.#turns.add(connection);
    return connection;
  }

  /** Client SAPs are used in rotation, so that a late answer to an old connection does not reach a new connection. */
  #freeClientSap(): number {
    const used = new Set([...this.connections].map(({ localSap }) => localSap));
    for (let tries = 0; tries < CLIENT_SAPS; tries++) {
      const sap = FIRST_CLIENT_SAP + (this.#clientSaps++ % CLIENT_SAPS);
      if (!used.has(sap)) return sap;
    }
    throw new LlcpError("LIMIT", `all ${CLIENT_SAPS} client SAPs are in use`);
  }

  #withinLinkMiu({ miu, rw }: ReceiveLimits): ReceiveLimits {
    return { miu: Math.min(miu, this.local.miu), rw };
  }

  #bound(sap: number): Binding | undefined {
    return this.#bindings.find((binding) => binding.sap === sap);
  }

  #named(name: string | undefined): Binding | undefined {
    return this.#bindings.find((binding) => binding.name === name);
  }
}

function checkSap(sap: number): void {
  if (!Number.isInteger(sap) || sap < 1 || sap > 63) throw new RangeError("a SAP is a whole number from 1 to 63");
}
