import type { Line } from "../pn532/line.ts";

/** A serial port with a PN532 behind it, or a simulated one. A reader opens it again after a fault. */
export interface Device {
  readonly name: string;
  readonly simulated?: boolean;
  open(): Promise<Line>;
}
