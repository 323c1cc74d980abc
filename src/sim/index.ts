export type { AirFaults } from "./air.ts";
export type { LineFaults } from "./cable.ts";
export type { Touch, TouchResult } from "./phone.ts";
export { PHONES, type PhoneProfile } from "./profiles.ts";
export { Replay } from "./replay.ts";
export { Simulator, type SimulatorOptions } from "./simulator.ts";
export { UdpBridge } from "./udp.ts";
export { VirtualClock } from "./virtual-clock.ts";
