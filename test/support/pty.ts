import pty from "@lydell/node-pty";
import { SerialPort } from "serialport";
import { startsWith } from "../../src/base/bytes.ts";
import { ACK } from "../../src/pn532/frame.ts";
import type { Direction } from "../../src/sim/cable.ts";
import type { Simulator } from "../../src/sim/simulator.ts";

export interface PtyOptions {
  readonly trustRate?: boolean;
  /** Sees bytes at the moment that they pass the pseudo-terminal. */
  readonly spy?: (data: Buffer, direction: Direction) => void;
}

export interface PtyReader {
  readonly path: string;
  close(): Promise<void>;
}

/**
 * Puts a simulated chip behind a pseudo-terminal. The baud rate that the host has set on it is read for each write,
 * so a host at the wrong rate is not understood. That costs a trip to the thread pool, which `trustRate` saves.
 */
export async function behindPty(simulator: Simulator, { trustRate = false, spy }: PtyOptions = {}): Promise<PtyReader> {
  // `open` is missing from the typings.
  const { master, slave, ptsName } = Reflect.get(pty, "open")({ encoding: null });
  const port = await SerialPort.binding.open({ path: ptsName, baudRate: 115200, lock: false });
  // It would read the bytes that are meant for the host.
  slave.destroy();
  const { cable, chip } = simulator;
  const line = await simulator.open();
  const toHost = (chunk: Buffer): void => {
    spy?.(chunk, "toHost");
    master.write(chunk);
  };
  line.listen({ data: toHost, lost: () => {} });

  let queue = Promise.resolve();
  const carry = (chunk: Buffer, hostRate: number): void => {
    // A pty does not tell whether bytes came before or after a change of rate. The ACK that asks for one comes before.
    const confirms = chip.state.nextBaudRate !== undefined && startsWith(chunk, ACK);
    if (confirms) cable.write(ACK, chip.state.uart.baudRate);
    cable.baudRate = hostRate;
    if (chunk.length > (confirms ? ACK.length : 0)) cable.write(chunk.subarray(confirms ? ACK.length : 0));
  };
  master.on("error", () => {});
  master.on("data", (chunk: Buffer) => {
    spy?.(chunk, "toChip");
    if (trustRate) carry(chunk, chip.state.nextBaudRate ?? chip.state.uart.baudRate);
    else queue = queue.then(async () => carry(chunk, (await port.getBaudRate()).baudRate));
  });
  return {
    path: ptsName,
    async close() {
      master.removeAllListeners("data");
      await Promise.all([queue, line.close()]);
      if (port.isOpen) await port.close();
      master.destroy();
    },
  };
}
