import type {
  Delivery,
  GetParams,
  MessageEvent,
  PushParams,
  Received,
  RequestOptions,
  Status,
  TapParams,
  TapResult,
} from "../api/protocol.ts";
import { type Clock, systemClock } from "../base/clock.ts";
import { type Log, silentLog } from "../base/log.ts";
import type { Random } from "../base/random.ts";
import { checkConfig } from "../config/check.ts";
import type { Config, Settings } from "../config/schema.ts";
import { Inbox } from "../inbox/inbox.ts";
import type { Service } from "../services/service.ts";
import type { Simulator } from "../sim/simulator.ts";
import { serveIpc } from "../socket/server.ts";
import { type Device, deviceNamed, simulatedDevice } from "./devices.ts";
import { Hub, newCounters } from "./hub.ts";
import { loadServices } from "./plugins.ts";

/** The config file's settings, and what only a program can give. */
export interface DaemonOptions extends Settings {
  readonly services?: readonly Service[];
  /** A reader named "sim", in place of the default device. The daemon then runs on the simulator's clock. */
  readonly simulator?: Simulator;
  /** The default is silence. `createLog` makes the one that the command line uses. */
  readonly log?: Log;
}

export interface Daemon {
  status(): Status;
  /** Yields the messages after `since`, or from now on, until the daemon stops or `signal` aborts. */
  messages(options?: { readonly since?: number; readonly signal?: AbortSignal }): AsyncGenerator<MessageEvent>;
  push(params: PushParams, options?: RequestOptions): Promise<Delivery>;
  get(params: GetParams, options?: RequestOptions): Promise<Received & Delivery>;
  tap(params: TapParams, options?: RequestOptions): Promise<TapResult>;
  /** Ends the links, switches the fields off, restores the baud rates and finishes the writes. */
  stop(): Promise<void>;
}

export interface Surroundings {
  readonly log: Log;
  readonly clock?: Clock;
  readonly random?: Random;
  /** Besides those in the config. */
  readonly devices?: readonly Device[];
  readonly services?: readonly Service[];
}

/** Puts the daemon together and starts it. If a part fails to start, those before it are closed again. */
export async function launch(config: Config, surroundings: Surroundings): Promise<{ hub: Hub; stop(): Promise<void> }> {
  const { log, clock = systemClock, random = Math.random } = surroundings;
  const closers: (() => unknown)[] = [];
  const closeAll = async (): Promise<void> => {
    for (const close of closers.toReversed()) await close();
  };
  try {
    const services = [...(await loadServices(config)), ...(surroundings.services ?? [])];
    const counters = newCounters();
    const inbox = await Inbox.open(config, { clock, log, counters });
    closers.push(() => inbox.close());
    const devices = [...(surroundings.devices ?? [])];
    closers.push(() => devices.map((device) => device.close?.()));
    for (const name of config.device) devices.push(await deviceNamed(name, config.role));
    const trace = config.trace
      ? await (await import("../trace/recorder.ts")).Recorder.open(config.trace, clock, log)
      : undefined;
    closers.push(() => trace?.close());
    const traced = devices.map((device) =>
      trace ? { ...device, open: async () => trace.tap(device.name, await device.open()) } : device,
    );
    const hub = new Hub({ config, clock, random, log, counters, inbox, devices: traced, services });
    if (config.socket) closers.push(await serveIpc(config.socket, hub, log, config.maxMessageBytes));
    if (config.mqtt) {
      closers.push(await (await import("../mqtt/bridge.ts")).startMqtt(config.mqtt, config.inbox, hub, log));
    }
    hub.start();
    closers.push(() => hub.stop());
    let stopped: Promise<void> | undefined;
    const stop = (): Promise<void> => {
      stopped ??= closeAll();
      return stopped;
    };
    return { hub, stop };
  } catch (error) {
    await closeAll();
    throw error;
  }
}

/** Runs llcpd inside this program. It resolves once the socket listens, whether or not a reader is up. */
export async function startDaemon({
  services,
  simulator,
  log = silentLog,
  ...settings
}: DaemonOptions = {}): Promise<Daemon> {
  const config = checkConfig({ ...(simulator && { device: [] }), ...settings }, process.env);
  const devices = simulator ? [simulatedDevice("sim", simulator)] : [];
  const { hub, stop } = await launch(config, { log, services, devices, clock: simulator?.air.clock });
  async function* messages(since: number, signal: AbortSignal): AsyncGenerator<MessageEvent> {
    for await (const item of hub.inbox.follow(since, signal)) if ("event" in item) yield item.event;
  }
  return {
    status: () => hub.status(),
    messages: ({ since = hub.inbox.seq, signal = new AbortController().signal } = {}) => messages(since, signal),
    push: (params, options) => hub.push(params, options),
    get: (params, options) => hub.get(params, options),
    tap: (params, options) => hub.tap(params, options),
    stop,
  };
}
