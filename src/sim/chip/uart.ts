/** The chip model's serial port, the High Speed UART, with its sleep and wake-up. */
import { EMPTY } from "../../base/bytes.ts";
import type { Clock } from "../../base/clock.ts";
import { POWER_ON_BAUD_RATE } from "../../pn532/codes.ts";
import { type Frame, FrameDecoder } from "../../pn532/frame.ts";
import { wireTimeMs } from "../../pn532/line.ts";

/** The chip wakes on the fifth rising edge of its receive (RX) line (UM0701-02, 7.2.11). */
const EDGES_TO_WAKE = 5;
/** The chip drops an unfinished frame after this many byte times: 89 ms at 115200 baud (UM0701-02, 6.2.2.1). */
const FRAME_TIMEOUT_BYTES = 1024;

/** A byte goes out low bit first, between a low start bit and a high stop bit. */
function risingEdges(byte: number): number {
  const levels = 0x200 | (byte << 1);
  return (~levels & (levels >> 1) & 0x1ff).toString(2).replaceAll("0", "").length;
}

/** The port hears nothing while the chip sleeps, while the oscillator starts, or at the wrong baud rate. */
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

  /** Puts the chip to sleep until the RX line wakes it. The chip is asleep only while `condition` holds. */
  sleep(condition: () => boolean = () => true): void {
    this.#staysAsleep = condition;
    this.#edges = 0;
    this.#decoder.reset();
  }

  wake(): void {
    this.#staysAsleep = undefined;
  }

  /** Takes bytes that have just finished arriving, and returns the frames that they complete. */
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
