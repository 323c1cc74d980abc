import { ConfigError } from "../config/check.ts";
import type { Config } from "../config/schema.ts";
import type { Line } from "../pn532/line.ts";
import type { Simulator } from "../sim/simulator.ts";

/** Where a reader's bytes go. */
export interface Device {
  readonly name: string;
  readonly simulator?: Simulator;
  open(): Promise<Line>;
  close?(): void;
}

const SIMULATED = /^sim\d*(?::udp:(\d{1,5}))?$/;

export function simulatedDevice(name: string, simulator: Simulator): Device {
  return { name, simulator, open: () => simulator.open() };
}

/** Neither the serial driver nor the simulator is loaded unless it is named. */
export async function deviceNamed(name: string, role: Config["role"]): Promise<Device> {
  const [simulated, port] = SIMULATED.exec(name) ?? [];
  if (!simulated) {
    const { openSerialLine } = await import("../pn532/serial.ts");
    return { name, open: () => openSerialLine(name) };
  }
  const { Simulator, UdpBridge } = await import("../sim/index.ts");
  const simulator = new Simulator();
  if (!port) return simulatedDevice(name, simulator);
  if (Number(port) < 1 || Number(port) > 65_535) throw new ConfigError(`device ${name}: a port is from 1 to 65535`);
  const bridge = await UdpBridge.open(simulator.air, role === "initiator" ? "target" : "initiator", Number(port));
  return { ...simulatedDevice(name, simulator), close: () => bridge.close() };
}
