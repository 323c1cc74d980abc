/** Builds the daemon's parts, joins them, and stops them in the reverse order. */
import type { Tap } from "../api/daemon-api.ts";
import { checkParams, NotSimulatedError, tapParams } from "../api/params.ts";
import { type Clock, systemClock } from "../base/clock.ts";
import type { Log } from "../base/log.ts";
import type { Random } from "../base/random.ts";
import type { Config } from "../config/schema.ts";
import { Inbox } from "../inbox/inbox.ts";
import type { Service } from "../services/service.ts";
import { serveSocket } from "../socket/server.ts";
import { deviceNamed, type OwnedDevice } from "./devices.ts";
import { Hub, newCounters } from "./hub.ts";
import { loadServices } from "./plugins.ts";

export interface Dependencies {
  readonly log: Log;
  readonly clock?: Clock;
  readonly random?: Random;
  /** `devices` and `services` are added to those in the config. */
  readonly devices?: readonly OwnedDevice[];
  readonly services?: readonly Service[];
}

export interface RunningDaemon {
  readonly hub: Hub;
  readonly tap: Tap;
  stop(): Promise<void>;
}

/** Starts the daemon. If a part fails to start, the parts that have started are closed again. */
export async function launch(config: Config, dependencies: Dependencies): Promise<RunningDaemon> {
  const { log, clock = systemClock, random = Math.random } = dependencies;
  const closers: (() => unknown)[] = [];
  const closeAll = async (): Promise<void> => {
    for (const close of closers.toReversed()) await close();
  };
  try {
    const services = [...(await loadServices(config)), ...(dependencies.services ?? [])];
    const counters = newCounters();
    const inbox = await Inbox.open(config, { clock, log, counters });
    closers.push(() => inbox.close());
    const devices = [...(dependencies.devices ?? [])];
    closers.push(() => devices.map((device) => device.close?.()));
    for (const name of config.device) devices.push(await deviceNamed(name, config.role));
    const trace = config.trace
      ? await (await import("../trace/recorder.ts")).Recorder.open(config.trace, clock, log)
      : undefined;
    closers.push(() => trace?.close());
    const traced = devices.map((device) =>
      trace ? { ...device, open: async () => trace.record(device.name, await device.open()) } : device,
    );
    const hub = new Hub({ config, clock, random, log, counters, inbox, devices: traced, services });
    const tap = await tapFor(devices, hub);
    if (config.socket) {
      closers.push(await serveSocket(config.socket, { daemon: hub, tap, log }, config.maxMessageBytes));
    }
    if (config.mqtt) {
      const { startMqtt } = await import("../mqtt/bridge.ts");
      const bridge = await startMqtt({ ...config, mqtt: config.mqtt }, hub, systemClock, log);
      hub.mqtt = bridge;
      closers.push(() => bridge.close());
    }
    hub.start();
    closers.push(() => hub.stop());
    let stopped: Promise<void> | undefined;
    const stop = (): Promise<void> => {
      stopped ??= closeAll();
      return stopped;
    };
    return { hub, tap, stop };
  } catch (error) {
    await closeAll();
    throw error;
  }
}

/** The simulator's `tap`, or a refusal if every reader is real. */
async function tapFor(devices: readonly OwnedDevice[], hub: Hub): Promise<Tap> {
  const simulators = new Map(devices.flatMap(({ name, simulator }) => (simulator ? [[name, simulator]] : [])));
  if (simulators.size > 0) return new (await import("../sim/taps.ts")).Taps(simulators, hub, hub.stopping).tap;
  return async (params: unknown): Promise<never> => {
    checkParams(tapParams, params);
    throw new NotSimulatedError();
  };
}
