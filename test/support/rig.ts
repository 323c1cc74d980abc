import type { MessageEvent } from "../../src/api/protocol.ts";
import { makeLog, textOf } from "../../src/base/log.ts";
import { seededRandom } from "../../src/base/random.ts";
import { checkConfig } from "../../src/config/check.ts";
import type { Settings } from "../../src/config/schema.ts";
import { type OwnedDevice, simulatedDevice } from "../../src/daemon/devices.ts";
import { launch } from "../../src/daemon/launch.ts";
import type { Service } from "../../src/services/service.ts";
import { Simulator } from "../../src/sim/simulator.ts";
import { VirtualClock } from "../../src/sim/virtual-clock.ts";

export interface RigOptions extends Settings {
  readonly seed?: number;
  readonly services?: readonly Service[];
  readonly sim?: Simulator;
  readonly devices?: readonly OwnedDevice[];
}

/** The whole daemon on a simulated reader, in virtual time, with no socket and no disk. */
export async function rig({ seed = 1, services, sim: given, devices = [], ...settings }: RigOptions = {}) {
  const sim = given ?? new Simulator({ clock: new VirtualClock(), seed });
  const clock = sim.air.clock as VirtualClock;
  const logs: string[] = [];
  const log = makeLog((level, text) => level === "debug" || logs.push(`${level} ${textOf(text)}`));
  const config = checkConfig({ device: [], socket: false, inbox: false, ...settings }, {});
  const dependencies = {
    log,
    clock,
    services,
    random: seededRandom(-seed),
    devices: [simulatedDevice("sim", sim), ...devices],
  };
  const { hub, stop } = await launch(config, dependencies);
  const messages: MessageEvent[] = [];
  const changes: { name: string; state: string; reason?: string; reader: string }[] = [];
  hub.on("change", (name, event) => changes.push({ name, ...event }));
  void (async () => {
    for await (const item of hub.inbox.follow(0, new AbortController().signal)) {
      if ("event" in item) messages.push(item.event);
    }
  })();
  return {
    sim,
    clock,
    hub,
    logs,
    messages,
    changes,
    touch: (...args: Parameters<Simulator["touch"]>) => clock.run(sim.touch(...args), Infinity),
    // The readers stop in virtual time, and any files close in real time.
    stop: () => clock.run(hub.stop()).then(stop),
  };
}

export type Rig = Awaited<ReturnType<typeof rig>>;
