/** The simulator's public interface: a reader, phones and tags that need no hardware. */
export type { AirFaults } from "./air.ts";
export type { LineFaults } from "./cable.ts";
export type { HarshReadings } from "./harsh.ts";
export type { Touch, TouchResult } from "./phone.ts";
export { PHONES, type PhoneProfile } from "./profiles.ts";
export { Simulator, type SimulatorOptions } from "./simulator.ts";
export { TAGS } from "./tag-models/kinds.ts";
export type { SimulatedTag } from "./tag-models/simulated-tag.ts";
export { Replay } from "./trace-player.ts";
export { UdpBridge } from "./udp.ts";
export { VirtualClock } from "./virtual-clock.ts";
