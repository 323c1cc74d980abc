/** The interface for services: plug-ins that talk to a phone over LLCP (Logical Link Control Protocol). */
import type { Log } from "../base/log.ts";
import type { Connection } from "../llcp/connection.ts";

/** What we can receive on a connection. */
export interface ConnectionOptions {
  /** The MIU (maximum information unit), 128 to 2175 bytes. The default, 2005, fills eight NFC-DEP frames exactly. */
  readonly miu?: number;
  /** How many units the peer may send ahead, 0 to 15. The default is 4. */
  readonly window?: number;
}

/** A plug-in. A handler that throws, rejects or stalls loses its connection, and nothing else is harmed. */
export interface Service extends ConnectionOptions {
  /** The service name that peers look up and connect to, such as `urn:nfc:xsn:example.org:hello`. */
  readonly name: string;
  /** The SAP (service access point), LLCP's port number: 2 to 31. The default is a free SAP from 16 up. */
  readonly sap?: number;
  /** How many connections the service takes at once on one link. */
  readonly maxConnections?: number;
  /** Called for each connection from a peer. The connection is closed when the handler is done. */
  onConnection?(connection: Connection, context: ServiceContext): void | Promise<void>;
  onDatagram?(datagram: Datagram, context: ServiceContext): void | Promise<void>;
  /** Called when a link comes up. */
  onLink?(context: ServiceContext): void | Promise<void>;
}

export interface Datagram {
  readonly data: Buffer;
  readonly remoteSap: number;
}

export interface Peer {
  /** The peer's LLCP version, such as "1.1". */
  readonly version: string;
  readonly miu: number;
  /** The peer's link timeout: the longest that the peer may take over its turn. */
  readonly ltoMs: number;
  /** The well-known services: bit n is set if the peer says that it serves SAP n. */
  readonly wks: number;
}

export interface DeliverOptions {
  /** The `via` field of the event that subscribers get. The default is the service's name. */
  readonly via?: string;
  /**
   * Called once the message is stored, to tell the peer so. If `confirm` rejects, the peer has not heard and may send
   * the message again at its next touch; that repeat is not delivered twice.
   */
  readonly confirm?: () => Promise<void>;
}

/** A service's view of one link. Each link has a new context, so a context can key a WeakMap of per-link state. */
export interface ServiceContext {
  readonly peer: Peer;
  /** Aborts when the link ends. */
  readonly signal: AbortSignal;
  readonly log: Log;
  /** Connects to a SAP or a service name of the peer's. */
  connect(to: number | string, options?: ConnectionOptions): Promise<Connection>;
  /** The peer's SAP for a name, or undefined if it has no such service. */
  resolve(name: string): Promise<number | undefined>;
  /** Sends a datagram from this service's SAP. False means that the datagram was dropped at once. */
  sendDatagram(remoteSap: number, data: Uint8Array): boolean;
  /** Hands an NDEF message to the subscribers. Rejects if the message is badly framed or cannot be stored. */
  deliver(ndef: Uint8Array, options?: DeliverOptions): Promise<void>;
  /** Tells the log and the subscribers of trouble that a person should hear of. Each `code` is told once a link. */
  notice(code: string, message: string): void;
  /** Resolves after `ms`, or when the link ends. */
  sleep(ms: number): Promise<void>;
}
