import { EMPTY } from "../../base/bytes.ts";
import type { Clock } from "../../base/clock.ts";
import { POWER_ON_BAUD_RATE } from "../../pn532/codes.ts";
import { type Frame, FrameDecoder } from "../../pn532/frame.ts";
import { wireTimeMs } from "../../pn532/line.ts";

/** The chip wakes on the fifth rising edge of its RX line. */
const EDGES_TO_WAKE = 5;
/** It drops an unfinished frame after the time of this many bytes: 89 ms at 115200 baud. */
const FRAME_TIMEOUT_BYTES = 1024;

/** A byte goes out low bit first, between a low start bit and a high stop bit. */
function risingEdges(byte: number): number {
  const levels = 0x200 | (byte << 1);
  return (~levels & (levels >> 1) & 0x1ff).toString(2).replaceAll("0", "").length;
}

/** The chip's High Speed UART: it hears nothing while asleep, while its oscillator starts, or at another rate. */
export class Uart {
  baudRate: number = POWER_ON_BAUD_RATE;
  readonly #clock: Clock;
  readonly #oscillatorMs: number;
  readonly #decoder = new FrameDecoder();
  #staysAsleep: (() => boolean) | undefined;
  #edges = 0;
  #awakeAt = 0;
  #frameStartedAt = 0;

  constructor(clock: Clock, oscillatorMs: number) {
    this.#clock = clock;
    this.#oscillatorMs = oscillatorMs;
  }

  /** Sleeps until the RX line wakes it, but only at times when `condition` holds. */
  sleep(condition: () => boolean = () => true): void {
    this.#staysAsleep = condition;
    this.#edges = 0;
    this.#decoder.reset();
  }

  wake(): void {
    this.#staysAsleep = undefined;
  }

  /** `data` has just ended. */
  receive(data: Buffer, baudRate: number): Frame[] {
    const byteMs = wireTimeMs(1, baudRate);
    const start = this.#clock.now() - data.length * byteMs;
    const heard = this.#afterWakeUp(data, start, byteMs);
    if (baudRate !== this.baudRate) return [];
    if (start - this.#frameStartedAt > FRAME_TIMEOUT_BYTES * byteMs) this.#decoder.reset();
    if (!this.#decoder.midFrame) this.#frameStartedAt = start;
    return this.#decoder.push(heard);
  }

  #afterWakeUp(data: Buffer, start: number, byteMs: number): Buffer {
    if (this.#staysAsleep?.()) {
      const index = data.findIndex((byte) => {
        this.#edges += risingEdges(byte);
        return this.#edges >= EDGES_TO_WAKE;
      });
      if (index < 0) return EMPTY;
      this.wake();
      this.#awakeAt = start + (index + 1) * byteMs + this.#oscillatorMs;
    }
    return data.subarray(Math.max(0, Math.ceil((this.#awakeAt - start) / byteMs)));
  }
}
