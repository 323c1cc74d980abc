/** `startDaemon`, with which a Node program runs the daemon in its own process. */
import type {
  Delivery,
  GetParams,
  LockParams,
  MessageEvent,
  PushParams,
  ReadParams,
  ReadResult,
  Received,
  RequestOptions,
  Status,
  TapParams,
  TapResult,
} from "../api/protocol.ts";
import { type Log, silentLog } from "../base/log.ts";
import { checkConfig } from "../config/check.ts";
import type { Settings } from "../config/schema.ts";
import type { Service } from "../services/service.ts";
import type { Simulator } from "../sim/simulator.ts";
import { simulatedDevice } from "./devices.ts";
import { launch } from "./launch.ts";

/** The config file's settings, and what only a program can give. */
export interface DaemonOptions extends Settings {
  readonly services?: readonly Service[];
  /** A reader named "sim", in place of the default device. The daemon then runs on the simulator's clock. */
  readonly simulator?: Simulator;
  /** The default is silence. `createLog` makes the log that the command line uses. */
  readonly log?: Log;
}

export interface Daemon {
  status(): Status;
  /** Yields the messages after `since`, or from now on, until the daemon stops or `signal` aborts. */
  messages(options?: { readonly since?: number; readonly signal?: AbortSignal }): AsyncGenerator<MessageEvent>;
  push(params: PushParams, options?: RequestOptions): Promise<Delivery>;
  get(params: GetParams, options?: RequestOptions): Promise<Received & Delivery>;
  /** Writes the message, if any, and makes a tag read-only. This cannot be undone. */
  lock(params?: LockParams, options?: RequestOptions): Promise<Delivery>;
  /** Optional only so that a program's own stand-in for a Daemon need not have it. */
  read?(params?: ReadParams, options?: RequestOptions): Promise<ReadResult>;
  tap(params: TapParams, options?: RequestOptions): Promise<TapResult>;
  /** Ends the links, switches the fields off, restores the baud rates and finishes the writes. */
  stop(): Promise<void>;
}

/** Resolves once the socket listens, whether or not a reader is up. */
export async function startDaemon({
  services,
  simulator,
  log = silentLog,
  ...settings
}: DaemonOptions = {}): Promise<Required<Daemon>> {
  const config = checkConfig({ ...(simulator && { device: [] }), ...settings }, process.env);
  const devices = simulator ? [simulatedDevice("sim", simulator)] : [];
  const { hub, tap, stop } = await launch(config, { log, services, devices, clock: simulator?.air.clock });
  async function* messages(since: number, signal: AbortSignal): AsyncGenerator<MessageEvent> {
    for await (const item of hub.follow(since, signal)) if ("event" in item) yield item.event;
  }
  return {
    status: () => hub.status(),
    messages: ({ since = hub.seq, signal = new AbortController().signal } = {}) => messages(since, signal),
    push: (params, options) => hub.push(params, options),
    get: (params, options) => hub.get(params, options),
    lock: (params = {}, options = {}) => hub.lock(params, options),
    read: (params = {}, options = {}) => hub.read(params, options),
    tap,
    stop,
  };
}
