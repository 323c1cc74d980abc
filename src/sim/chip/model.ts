/** A model of the PN532 as the host sees it through the serial port: takes frames, runs commands and replies. */
import { ByteReader, bytes } from "../../base/bytes.ts";
import { sleep } from "../../base/clock.ts";
import { DecodeError } from "../../base/errors.ts";
import { Command } from "../../pn532/codes.ts";
import { ACK, encodeFrame, type Frame, TFI } from "../../pn532/frame.ts";
import { wireTimeMs } from "../../pn532/line.ts";
import type { Air } from "../air.ts";
import type { ChipPins } from "../cable.ts";
import { type HarshReadings, harshReadings } from "../harsh.ts";
import { cardCommands } from "./card-commands.ts";
import { generalCommands } from "./general-commands.ts";
import { initiatorCommands } from "./initiator-commands.ts";
import { type Overload, replyUnder } from "./overload.ts";
import { readerCommands } from "./reader-commands.ts";
import { ChipState, type Handler } from "./state.ts";
import { targetCommands } from "./target-commands.ts";
import { Uart } from "./uart.ts";

/** The time that the firmware takes to start a command. This is an assumption: no measured figure is known. */
const FIRMWARE_MS = 0.5;
const ERROR_FRAME = encodeFrame(bytes(TFI.error));
const RF_COMMANDS: Readonly<Record<number, Handler>> = {
  ...initiatorCommands,
  ...readerCommands,
  ...targetCommands,
  ...cardCommands,
};

export interface ChipOptions {
  /** How long the oscillator takes to start. The manual says a few hundred µs, and at worst 2 ms, the default. */
  readonly oscillatorMs?: number;
  /** Switches harsher readings of the manual on: those that are named, or with true all of them. */
  readonly harsh?: boolean | Partial<HarshReadings>;
}

/** Commands that llcpd has no use for get the error frame (UM0701-02, 6.2.1.5). */
export class Pn532Model implements ChipPins {
  onTransmit: ((data: Buffer, baudRate: number) => void) | undefined;
  /** Sees each command that the chip takes, starting at the command code. */
  onCommand: ((command: Buffer) => void) | undefined;
  /** `off` has no power. `hung` hears nothing. `rf-hung` obeys only the commands that need no radio, until a reset. */
  condition: "working" | "off" | "hung" | "rf-hung" = "working";
  /** While this is set, the chip keeps its field off and reports why. */
  overload: Overload | undefined;
  state: ChipState;
  readonly harsh: HarshReadings;
  readonly #air: Air;
  readonly #oscillatorMs: number;
  #running: AbortController | undefined;
  #finished: Promise<void> = Promise.resolve();
  #lastReply: Buffer | undefined;

  constructor(air: Air, { oscillatorMs = 2, harsh }: ChipOptions = {}) {
    this.harsh = harshReadings(harsh);
    this.#air = air;
    this.#oscillatorMs = oscillatorMs;
    this.state = this.#boot();
  }

  powerOff(): void {
    this.#stop("off");
    this.state.ciu.antenna.field = false;
  }

  hang(): void {
    this.#stop("hung");
  }

  /** Restarts the chip, as power-up or a pulse on the reset pin (RSTPD_N) does. */
  reset(): void {
    this.#stop("working");
    this.#air.leave(this.state.ciu.antenna);
    this.#lastReply = undefined;
    this.state = this.#boot();
  }

  receive(data: Buffer, baudRate: number): void {
    if (this.condition === "off" || this.condition === "hung") return;
    for (const frame of this.state.uart.receive(data, baudRate)) this.#handle(frame);
  }

  #boot(): ChipState {
    const state = new ChipState(this.#air, new Uart(this.#air.clock, this.#oscillatorMs), this.harsh);
    state.uart.sleep();
    this.#air.enter(state.ciu.antenna);
    return state;
  }

  #stop(condition: Pn532Model["condition"]): void {
    this.condition = condition;
    this.#running?.abort();
  }

  #handle(frame: Frame): void {
    const { state } = this;
    if (frame.type === "noise") return;
    if (frame.type === "nack") {
      if (this.#lastReply) this.#transmit(this.#lastReply);
      return;
    }
    // An ACK stops the running command, and so does a new command (UM0701-02, 6.2.2.2).
    this.#running?.abort();
    // A listening chip sleeps unless a phone's field keeps it awake. Stopping the listen ends that sleep too.
    state.uart.wake();
    if (frame.type === "ack") state.uart.baudRate = state.nextBaudRate ?? state.uart.baudRate;
    state.nextBaudRate = undefined;
    if (frame.type !== "information") return;
    this.#transmit(ACK);
    this.#running = new AbortController();
    this.#finished = this.#run(frame.body, this.#finished, this.#running.signal);
  }

  async #run(body: Buffer, previous: Promise<void>, signal: AbortSignal): Promise<void> {
    const { state } = this;
    const [tfi, code = -1] = body;
    this.onCommand?.(body.subarray(1));
    await sleep(this.#air.clock, wireTimeMs(ACK.length, state.uart.baudRate) + FIRMWARE_MS);
    await previous;
    if (signal.aborted || (this.condition === "rf-hung" && code in RF_COMMANDS)) return;
    // The chip starts in LowVbat mode, which has no radio. Only SAMConfiguration ends that mode (UM0701-02, 3.1.3.3).
    const needsRadio = code in RF_COMMANDS || code === Command.RFConfiguration;
    const handler =
      tfi !== TFI.toChip || (state.lowVbat && needsRadio) ? undefined : (generalCommands[code] ?? RF_COMMANDS[code]);
    let reply = ERROR_FRAME;
    state.afterReply = undefined;
    try {
      const refusal = this.overload && replyUnder(this.overload, code);
      if (refusal) state.ciu.antenna.field = false;
      const data = refusal ?? (await handler?.(state, new ByteReader(body.subarray(2), "command"), signal));
      if (data) reply = encodeFrame(bytes(TFI.toHost, code + 1, data));
    } catch (error) {
      if (!signal.aborted && !(error instanceof DecodeError)) throw error;
    }
    if (!signal.aborted) this.#finish(reply);
  }

  #finish(reply: Buffer): void {
    const { afterReply, lowVbat, uart } = this.state;
    this.#running = undefined;
    if (afterReply === "reset") {
      this.reset();
      return;
    }
    this.#lastReply = reply;
    this.#transmit(reply);
    afterReply?.();
    if (lowVbat) uart.sleep();
  }

  #transmit(data: Buffer): void {
    this.onTransmit?.(data, this.state.uart.baudRate);
  }
}
