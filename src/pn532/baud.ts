/** Finds the baud rate that the chip is at, and moves both ends of the line to another. */
import { ByteLengthParser } from "@serialport/parser-byte-length";
import { bytes } from "../base/bytes.ts";
import { Alarm, type Clock, sleep } from "../base/clock.ts";
import { codeOf } from "../base/errors.ts";
import { BAUD_RATES, Command, POWER_ON_BAUD_RATE } from "./codes.ts";
import { ACK, encodeFrame, TFI } from "./frame.ts";
import { ChipLostError, Pn532Error, wireTimeMs } from "./line.ts";
import type { Transport } from "./transport.ts";

/** The likeliest first: a chip keeps a raised rate through a crash or a reboot of the host. */
const SEARCH_ORDER = [115200, 921600, 460800, 230400, 1288000, 57600, 38400, 19200, 9600];
const Sam = { normalMode: 0x01, noTimeout: 0x00, noIrq: 0x00 } as const;
/** SAMConfiguration's data (UM0701-02, 7.2.10). Only this ends the LowVbat mode that the chip starts in (3.1.3.3). */
export const NORMAL_MODE: Buffer = bytes(Sam.normalMode, Sam.noTimeout, Sam.noIrq);
/** The test of Diagnose that echoes its data (UM0701-02, 7.2.1). */
const COMMUNICATION_LINE_TEST = 0x00;
/** As much data as a frame holds, with every byte value in it. */
const LINE_TEST = bytes(COMMUNICATION_LINE_TEST, ...Array.from({ length: 262 }, (_, i) => (i * 167) & 0xff));
const BLIND_TRIES = 3;

const codeOfBaudRate = (rate: number): Buffer => bytes((BAUD_RATES as readonly number[]).indexOf(rate));

export class BaudControl {
  readonly #transport: Transport;
  readonly #clock: Clock;
  #firstContact = true;

  constructor(transport: Transport, clock: Clock) {
    this.#transport = transport;
    this.#clock = clock;
  }

  /** Leaves the chip awake and idle, and the line at its rate. */
  async find(): Promise<void> {
    const { line } = this.#transport;
    for (const rate of new Set([line.baudRate, ...SEARCH_ORDER])) {
      if (!(await this.#tune(rate))) continue;
      // A chip that is stuck in half a frame takes our first try for the rest of that frame.
      if ((await this.wake()) || (await this.wake())) return;
    }
    await this.#tune(POWER_ON_BAUD_RATE);
    throw new Pn532Error("no-ack", "no PN532 answers at any baud rate");
  }

  /** Tells whether the chip answers at the line's present rate. */
  wake(): Promise<boolean> {
    const extraWaitMs = this.#firstContact ? this.#transport.line.firstDataDelayMs : 0;
    this.#firstContact = false;
    return this.#transport.probe(Command.SAMConfiguration, NORMAL_MODE, extraWaitMs);
  }

  async change(rate: number): Promise<void> {
    const { line } = this.#transport;
    if (rate === line.baudRate) return;
    await this.#checkPort(rate);
    await this.#transport.command(Command.SetSerialBaudRate, codeOfBaudRate(rate), 0);
    // The chip switches on our ACK, which still goes at the old rate, and then needs 200 µs (UM0701-02, 7.2.8).
    line.write(ACK);
    await line.setBaudRate(rate);
    await sleep(this.#clock, 1);
  }

  /** Has the chip echo a full frame. Bytes are compared one for one, since the frame decoder would forgive noise. */
  async test(): Promise<boolean> {
    const { line } = this.#transport;
    const command = encodeFrame(bytes(TFI.toChip, Command.Diagnose, LINE_TEST));
    const expected = bytes(ACK, encodeFrame(bytes(TFI.toHost, Command.Diagnose + 1, LINE_TEST)));
    const alarm = new Alarm(this.#clock);
    const parser = new ByteLengthParser({ length: expected.length });
    let passed = false;
    parser.once("data", (received: Buffer) => {
      passed = received.equals(expected);
      alarm.ring();
    });
    // The postamble of the reply before may still be on its way.
    await sleep(this.#clock, 1 + wireTimeMs(2, line.baudRate));
    this.#transport.rawListener = (chunk: Buffer): void => void parser.write(chunk);
    line.write(command);
    await alarm.sleepUntil(this.#clock.now() + wireTimeMs(command.length + expected.length, line.baudRate) + 100);
    this.#transport.rawListener = undefined;
    return passed;
  }

  /** Moves to `rate` and tests the line there. After a failure the chip is found again, wherever it then is. */
  async attempt(rate: number): Promise<boolean> {
    const { line } = this.#transport;
    const old = line.baudRate;
    try {
      await this.change(rate);
      if (await this.test()) return true;
    } catch (error) {
      if (!(error instanceof Pn532Error) || error.code === "interrupted") throw error;
    }
    if (rate > old && line.baudRate === rate && !(await this.wake())) await this.#fetchBack(old);
    else await this.find();
    return false;
  }

  /** Moves to `rate`, or fails. It tries three times, since one failed test can be bad luck. */
  async settle(rate: number): Promise<void> {
    if (rate !== this.#transport.line.baudRate) await this.#checkPort(rate);
    for (let tries = 0; tries < 3; tries++) if (await this.attempt(rate)) return;
    throw new Pn532Error("bad-reply", `the line test fails at ${rate} baud`);
  }

  /** Climbs from 115200 while the line test passes, so that a rate which fails is never far beyond one that works. */
  async raise(limit: number): Promise<void> {
    let best = POWER_ON_BAUD_RATE;
    for (const rate of BAUD_RATES.filter((rate) => rate > POWER_ON_BAUD_RATE && rate <= limit)) {
      if (!(await this.attempt(rate))) break;
      best = rate;
    }
    if (best === POWER_ON_BAUD_RATE || best !== this.#transport.line.baudRate) await this.settle(best);
  }

  /** Throws if the port does not have `rate`, before the chip can be stranded there. */
  async #checkPort(rate: number): Promise<void> {
    const { line } = this.#transport;
    const old = line.baudRate;
    await line.setBaudRate(rate);
    await line.setBaudRate(old);
  }

  /** Tells a chip that has been silent since a change to go back to `old`. It may hear us though we cannot hear it. */
  async #fetchBack(old: number): Promise<void> {
    const { line } = this.#transport;
    const silentAt = line.baudRate;
    for (let tries = 0; tries < BLIND_TRIES; tries++) {
      await this.#transport.probe(Command.SetSerialBaudRate, codeOfBaudRate(old));
      line.write(ACK);
    }
    await this.#tune(old);
    await this.find().catch((error: unknown) => {
      throw codeOf(error) === "no-ack" ? new ChipLostError(silentAt, old) : error;
    });
  }

  async #tune(rate: number): Promise<boolean> {
    const { line } = this.#transport;
    // A port may lack this rate. If the port itself is gone, the next command reports that.
    if (line.baudRate !== rate) await line.setBaudRate(rate).catch(() => {});
    return line.baudRate === rate;
  }
}
