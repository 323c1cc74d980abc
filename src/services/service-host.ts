/** Runs LLCP and the services on an activated link. A fault in one service does not reach the others. */
import { setMaxListeners } from "node:events";
import { asBuffer } from "../base/bytes.ts";
import { type Clock, sleep } from "../base/clock.ts";
import { codeOf, messageOf } from "../base/errors.ts";
import { type Log, prefixed } from "../base/log.ts";
import type { DepLink } from "../dep/dep-link.ts";
import type { Connection } from "../llcp/connection.ts";
import { type Binding, Link } from "../llcp/link.ts";
import { LlcpError } from "../llcp/llcp-error.ts";
import { type LinkParameters, versionText } from "../llcp/parameters.ts";
import { runSymmetry } from "../llcp/symmetry.ts";
import { SYMM } from "../llcp/turn.ts";
import { limitsOf, type RegisteredService } from "./registry.ts";
import type { DeliverOptions, Peer, Service, ServiceContext } from "./service.ts";

/** The most notices on one link, in case a plug-in makes its codes from what the peer sends. */
const MAX_NOTICES = 16;

export interface HostOptions {
  readonly services: readonly RegisteredService[];
  readonly local: LinkParameters;
  readonly remote: LinkParameters;
  readonly clock: Clock;
  readonly log: Log;
  /** How long a service may leave a peer's data unread or unanswered. */
  readonly serviceTimeoutMs: number;
  /** Aborting this signal ends the link in an orderly way. */
  readonly signal: AbortSignal;
  /** Called when the peer's first PDU shows that the link works. */
  onUp(peer: Peer): void;
  /** Called for the first notice of each code. */
  onNotice?(code: string, message: string): void;
  deliver(ndef: Buffer, options: DeliverOptions & { readonly via: string }): Promise<void>;
}

export class ServiceHost {
  readonly #options: HostOptions;
  readonly #link: Link;
  readonly peer: Peer;
  readonly #ended = new AbortController();
  readonly #contexts = new Map<Service, ServiceContext>();
  readonly #owners = new WeakMap<Connection, ServiceContext>();
  readonly #noticed = new Set<string>();
  #up = false;

  constructor(options: HostOptions) {
    const { services, local, remote, clock } = options;
    this.#options = options;
    this.peer = { version: versionText(remote.version), miu: remote.miu, ltoMs: remote.ltoMs, wks: remote.wks };
    setMaxListeners(0, this.#ended.signal);
    const bindings = services.flatMap((registered) => this.#bind(registered));
    this.#link = new Link(local, remote, bindings, clock.now());
  }

  /** Resolves to the reason that the link ended. It rejects only if the radio fails. */
  async run(dep: DepLink): Promise<string> {
    const { clock, log, signal } = this.#options;
    const deactivate = (): void => this.#link.deactivate();
    const trace = (arrow: string, pdu: Buffer): void => {
      if (!pdu.equals(SYMM)) log.debug(() => `LLCP ${arrow} ${pdu.toString("hex")}`);
    };
    let reason = "the reader failed";
    signal.addEventListener("abort", deactivate);
    if (signal.aborted) deactivate();
    try {
      reason = await runSymmetry(dep, this.#link, clock, {
        sending: (pdu) => trace(">", pdu),
        received: (pdu) => {
          trace("<", pdu);
          if (!this.#up) this.#start();
          this.#dropStalled();
        },
      });
      return reason;
    } finally {
      signal.removeEventListener("abort", deactivate);
      this.#link.end(reason);
      this.#ended.abort(new LlcpError("LINK_LOST", reason));
    }
  }

  #start(): void {
    this.#up = true;
    this.#link.now = this.#options.clock.now();
    this.#options.onUp(this.peer);
    for (const [service, context] of this.#contexts) void this.#runHandler(context, () => service.onLink?.(context));
  }

  #bind({ service, sap }: RegisteredService): Binding[] {
    const context = this.#context(service, sap);
    this.#contexts.set(service, context);
    if (sap === undefined) return [];
    const accept = async (connection: Connection): Promise<void> => {
      this.#owners.set(connection, context);
      if (await this.#runHandler(context, () => service.onConnection?.(connection, context))) await connection.close();
      else connection.abort();
    };
    const datagram = (data: Buffer, remoteSap: number): void => {
      void this.#runHandler(context, () => service.onDatagram?.({ data, remoteSap }, context));
    };
    const { name, maxConnections = Infinity } = service;
    return [
      { name, sap, maxConnections, limits: limitsOf(service), datagram, ...(service.onConnection && { accept }) },
    ];
  }

  #context(service: Service, sap: number | undefined): ServiceContext {
    const { clock, log, deliver } = this.#options;
    const { signal } = this.#ended;
    const context: ServiceContext = {
      peer: this.peer,
      signal,
      log: prefixed(log, service.name),
      connect: async (to, options = {}) => {
        const connection = await this.#link.connect(to, limitsOf(options));
        this.#owners.set(connection, context);
        return connection;
      },
      resolve: (name) => this.#link.resolve(name),
      sendDatagram: (dsap, data) => {
        if (sap === undefined) throw new TypeError("a service needs a SAP or onDatagram to send datagrams");
        return this.#link.sendDatagram({ dsap, ssap: sap }, asBuffer(data));
      },
      deliver: async (ndef, options) => deliver(Buffer.from(ndef), { ...options, via: options?.via ?? service.name }),
      notice: (code, message) => this.#notice(String(code), String(message)),
      sleep: (ms) => sleep(clock, ms, signal),
    };
    return context;
  }

  #notice(code: string, message: string): void {
    if (this.#noticed.has(code) || this.#noticed.size >= MAX_NOTICES) return;
    this.#noticed.add(code);
    this.#options.log.warn(message);
    this.#options.onNotice?.(code, message);
  }

  /** Runs a service's handler, logs any error, and resolves to whether the handler succeeded. */
  async #runHandler({ log }: ServiceContext, handler: () => void | Promise<void>): Promise<boolean> {
    try {
      // Yield first, so that the handler never runs while the link is handling a PDU.
      await undefined;
      await handler();
      return true;
    } catch (error) {
      // Phones leave whenever they like, and that is no fault of the service.
      const peerLeft = ["LINK_LOST", "DISCONNECTED"].includes(codeOf(error) ?? "") && error instanceof LlcpError;
      log[peerLeft ? "debug" : "error"](messageOf(error));
      return false;
    }
  }

  #dropStalled(): void {
    const { serviceTimeoutMs } = this.#options;
    for (const connection of this.#link.connections) {
      if (connection.unattendedMs < serviceTimeoutMs) continue;
      this.#owners.get(connection)?.log.error(`no answer for ${serviceTimeoutMs} ms; closing its connection`);
      connection.abort();
    }
  }
}
