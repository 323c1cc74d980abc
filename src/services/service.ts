import type { Log } from "../base/log.ts";
import type { Connection } from "../llcp/connection.ts";

/** What we can receive on a connection. */
export interface ConnectionOptions {
  /** The largest unit, 128 to 2175 bytes. The default, 2005, fills eight NFC-DEP frames exactly. */
  readonly miu?: number;
  /** How many units the peer may send ahead, 0 to 15. The default is 4. */
  readonly window?: number;
}

/** A plug-in. A handler that throws, rejects or stalls loses its connection, and nothing else is harmed. */
export interface Service extends ConnectionOptions {
  /** The service name that peers look up and connect to, such as `urn:nfc:xsn:example.org:hello`. */
  readonly name: string;
  /** 2 to 31. The default is a free one from 16 up. */
  readonly sap?: number;
  /** How many connections it takes at once on one link. */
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
  /** Its LLCP version, such as "1.1". */
  readonly version: string;
  readonly miu: number;
  readonly ltoMs: number;
  /** Bit n is set if it says that it serves SAP n. */
  readonly wks: number;
}

export interface DeliverOptions {
  /** The word that subscribers see. The default is the service's name. */
  readonly via?: string;
  /**
   * Called once the message is stored, to tell the peer so. If it rejects, the peer has not heard and may send the
   * message again at its next touch; that repeat is not delivered twice.
   */
  readonly confirm?: () => Promise<void>;
}

/** A service's view of one link. Each link has a new one, so it can key a WeakMap of per-link state. */
export interface ServiceContext {
  readonly peer: Peer;
  /** Aborts when the link ends. */
  readonly signal: AbortSignal;
  readonly log: Log;
  /** Connects to a SAP or a service name of the peer's. */
  connect(to: number | string, options?: ConnectionOptions): Promise<Connection>;
  /** The peer's SAP for a name, or undefined if it has no such service. */
  resolve(name: string): Promise<number | undefined>;
  /** Sends a datagram from this service's SAP. False means that it was dropped at once. */
  sendDatagram(remoteSap: number, data: Uint8Array): boolean;
  /** Hands an NDEF message to the subscribers. Rejects if its framing is broken or it cannot be stored. */
  deliver(ndef: Uint8Array, options?: DeliverOptions): Promise<void>;
  /** Resolves after `ms`, or when the link ends. */
  sleep(ms: number): Promise<void>;
}
