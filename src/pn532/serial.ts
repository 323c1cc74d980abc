/** A Line on a real serial port. */
import { readSync, realpathSync, writeSync } from "node:fs";
import { SerialPort } from "serialport";
import { bytes, EMPTY } from "../base/bytes.ts";
import { sleep, systemClock } from "../base/clock.ts";
import { codeOf, messageOf } from "../base/errors.ts";
import { POWER_ON_BAUD_RATE } from "./codes.ts";
import { type Line, type LineListener, Pn532Error, wireTimeMs } from "./line.ts";
import { isMiniUart } from "./ports.ts";

type Port = Extract<Awaited<ReturnType<typeof SerialPort.binding.open>>, { poller: unknown }>;

/** Far more than we ever send without an answer. A port that holds this much back has stopped sending. */
const MAX_UNSENT = 16_384;
/** How far the two ends of a UART can differ in their rate. */
const BAUD_TOLERANCE = 0.02;

export async function openSerialLine(path: string): Promise<Line> {
  try {
    const device = realpathSync(path);
    const port = await SerialPort.binding.open({ path, baudRate: POWER_ON_BAUD_RATE });
    if ("poller" in port) return new SerialLine(port, device);
    await port.close();
    throw new Error("llcpd needs a Unix serial port");
  } catch (error) {
    throw new Pn532Error("line", `cannot open ${path}: ${explain(error)}`, { cause: error });
  }
}

function explain(error: unknown): string {
  const message = messageOf(error);
  if (codeOf(error) === "ENOENT") return "no such device";
  if (/permission denied/i.test(message)) return "permission denied (is this user in the dialout group?)";
  if (/cannot lock port|resource busy/i.test(message)) return "another program is using it";
  return message.replace(/^Error:? /, "");
}

/**
 * Reads and writes the port's non-blocking descriptor directly. serialport's streams would go through libuv's thread
 * pool, where a slow disk can starve them, and they spin for ever on a port that hangs up just after data.
 */
class SerialLine implements Line {
  baudRate: number = POWER_ON_BAUD_RATE;
  readonly maxBaudRate: number | undefined;
  readonly firstDataDelayMs: number | undefined;
  readonly #port: Port;
  readonly #input = Buffer.alloc(1024);
  #listener: LineListener | undefined;
  #unsent = EMPTY;
  #sentAt = 0;

  constructor(port: Port, device: string) {
    this.#port = port;
    if (isMiniUart(device)) this.maxBaudRate = POWER_ON_BAUD_RATE;
    // On a Raspberry Pi, USB adapters can hold back the first data for a second.
    if (device.startsWith("/dev/ttyUSB")) this.firstDataDelayMs = 1500;
  }

  listen(listener: LineListener): void {
    this.#listener = listener;
    this.#port.poller.once("readable", this.#read);
  }

  write(data: Buffer): void {
    this.#sentAt = Math.max(this.#sentAt, systemClock.now()) + wireTimeMs(data.length, this.baudRate);
    if (this.#unsent.length > MAX_UNSENT) this.#lose(new Error("it takes no more data"));
    else if (this.#unsent.length > 0) this.#unsent = bytes(this.#unsent, data);
    else this.#send(data);
  }

  async setBaudRate(baudRate: number): Promise<void> {
    try {
      // A change of rate discards unsent bytes, and USB adapters report them as sent too early, hence the margin.
      await sleep(systemClock, Math.max(0, this.#sentAt - systemClock.now()) + 4);
      await this.#port.update({ baudRate });
      // Linux takes a rate that the port does not have, and sets another. Not every system can tell which.
      const actual = (await this.#port.getBaudRate().catch(() => undefined))?.baudRate || baudRate;
      if (Math.abs(actual / baudRate - 1) > BAUD_TOLERANCE) {
        await this.#port.update({ baudRate: this.baudRate });
        throw new Error(`it runs at ${actual} instead`);
      }
      this.baudRate = baudRate;
    } catch (error) {
      throw new Pn532Error("line", `the port cannot run at ${baudRate} baud: ${explain(error)}`, { cause: error });
    }
  }

  async close(): Promise<void> {
    this.#listener = undefined;
    // Closing a port that was unplugged can fail, but the port is closed all the same.
    if (this.#port.isOpen) await this.#port.close().catch(() => {});
  }

  readonly #read = (pollError: Error | null): void => {
    const length = this.#attempt((fd) => {
      if (pollError) throw pollError;
      const read = readSync(fd, this.#input);
      if (read === 0) throw new Error("it hung up");
      return read;
    });
    if (!this.#listener) return;
    this.#port.poller.once("readable", this.#read);
    if (length > 0) this.#listener.data(Buffer.from(this.#input.subarray(0, length)));
  };

  #send(data: Buffer): void {
    this.#unsent = data.subarray(this.#attempt((fd) => writeSync(fd, data)));
    if (this.#listener && this.#unsent.length > 0) systemClock.after(1, () => this.#send(this.#unsent));
  }

  /** Gives the number of bytes that `io` moved: none if it would block or the port is gone. */
  #attempt(io: (fd: number) => number): number {
    if (!this.#listener || this.#port.fd === null) return 0;
    try {
      return io(this.#port.fd);
    } catch (error) {
      if (codeOf(error) !== "EAGAIN" && codeOf(error) !== "EINTR") this.#lose(error);
      return 0;
    }
  }

  #lose(error: unknown): void {
    const listener = this.#listener;
    this.#listener = undefined;
    listener?.lost(new Pn532Error("line", `the port is gone: ${messageOf(error)}`, { cause: error }));
  }
}
