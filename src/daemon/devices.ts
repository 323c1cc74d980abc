/** Turns the names in the `device` setting into serial ports and simulators. */
import { ConfigError } from "../config/check.ts";
import type { Config } from "../config/schema.ts";
import type { Device } from "../reader/device.ts";
import type { Simulator } from "../sim/simulator.ts";

/** A device as its opener sees it: with the simulator behind it, if any, and the means to close it. */
export interface OwnedDevice extends Device {
  readonly simulator?: Simulator;
  close?(): void;
}

/** Matches the name of a simulated device, such as "sim", "sim2" or "sim:udp:54321". */
const SIMULATED_NAME = /^sim\d*(?::udp:(\d{1,5}))?$/;

export function simulatedDevice(name: string, simulator: Simulator): OwnedDevice {
  return { name, simulated: true, simulator, open: () => simulator.open() };
}

/** Loads the serial driver or the simulator, whichever the name asks for. A simulator can join the `air` of another. */
export async function deviceNamed(name: string, role: Config["role"], air?: Simulator["air"]): Promise<OwnedDevice> {
  const [simulated, port] = SIMULATED_NAME.exec(name) ?? [];
  if (!simulated) {
    const { openSerialLine } = await import("../pn532/serial.ts");
    return { name, open: () => openSerialLine(name) };
  }
  const { Simulator, UdpBridge } = await import("../sim/index.ts");
  const simulator = new Simulator({ air });
  if (!port) return simulatedDevice(name, simulator);
  if (Number(port) < 1 || Number(port) > 65_535) throw new ConfigError(`device ${name}: a port is from 1 to 65535`);
  const bridge = await UdpBridge.open(simulator.air, role === "initiator" ? "target" : "initiator", Number(port));
  return { ...simulatedDevice(name, simulator), close: () => bridge.close() };
}
