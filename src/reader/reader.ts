/** Keeps one reader working: opens it, runs discovery on it, and brings it back after any fault. */
import type { ReaderEvent, Status } from "../api/protocol.ts";
import { type Cancel, sleep } from "../base/clock.ts";
import { codeOf, messageOf } from "../base/errors.ts";
import { BAUD_RATES, POWER_ON_BAUD_RATE } from "../pn532/codes.ts";
import { Pn532 } from "../pn532/pn532.ts";
import type { ReaderContext } from "./context.ts";
import type { Device } from "./device.ts";
import { Discovery, type Handlers, type Serve } from "./discovery.ts";
import { EmulationHandler } from "./emulation-handler.ts";
import { PeerHandler } from "./peer-handler.ts";
import { pauseAfter, remediesAfter } from "./recovery.ts";
import { runResetCommand } from "./reset-command.ts";
import { TagHandler } from "./tag-handler.ts";

const HIGHEST_AUTO_BAUD_RATE = 921_600;
/** This many line errors within that many commands mean that the baud rate is too high. */
const STEP_DOWN = { errors: 5, commands: 500 };
/** After fewer failures in a row, a tag that is still there is not delivered again. */
const FAILURES_TO_FORGET_TAGS = 2;
/** How long a link or a set-up gets to finish when the daemon stops. */
const STOP_GRACE_MS = 700;
const MAX_TEXTS_PER_OUTAGE = 16;

export class Reader {
  readonly device: Device;
  readonly #context: ReaderContext;
  readonly #handlers: Handlers;
  #state: ReaderEvent;
  #pn532: Pn532 | undefined;
  #baudLimit = HIGHEST_AUTO_BAUD_RATE;
  /** Failures in a row. A whole round of discovery resets the count. */
  #failures = 0;
  #setUps = 0;
  #discovery: Discovery | undefined;
  readonly #logged = new Set<string>();

  constructor(device: Device, context: ReaderContext) {
    this.device = device;
    this.#context = context;
    const { tags, emulateTag } = context.config;
    this.#handlers = {
      peers: new PeerHandler(context),
      ...(tags && { tags: new TagHandler(context) }),
      ...(emulateTag && { emulator: new EmulationHandler(context) }),
    };
    this.#state = this.#event({ state: "down", reason: "starting" });
  }

  get status(): Status["readers"][number] {
    return { ...this.#state, link: this.#handlers.peers.link };
  }

  /** A number that keeps changing for as long as this reader's loop is not stuck. */
  get pulse(): number {
    return this.#setUps + (this.#pn532?.transport.commands ?? 0);
  }

  /** Runs until the daemon stops. It never rejects. */
  async run(): Promise<void> {
    const { clock, signal } = this.#context;
    let cancelGrace: Cancel | undefined;
    const interrupt = (): void => this.#pn532?.transport.interrupt();
    signal.addEventListener("abort", () => {
      cancelGrace = clock.after(this.#discovery?.listening ? 0 : STOP_GRACE_MS, interrupt);
    });
    while (!signal.aborted) {
      this.#setUps++;
      try {
        await this.#drive(await this.#prepare());
      } catch (error) {
        if (signal.aborted) break;
        this.#down(error);
        if (codeOf(error) === "line") await this.#close();
        await sleep(clock, pauseAfter(this.#failures), signal);
      }
    }
    cancelGrace?.();
    await this.#pn532?.restore().catch(() => {});
    await this.#close();
  }

  /** Applies the remedies that are due, and opens the port if it is closed. */
  async #prepare(): Promise<Pn532> {
    for (const remedy of remediesAfter(this.#failures)) {
      if (remedy === "reset the firmware") await this.#pn532?.resetFirmware();
      else await this.#close();
      if (remedy === "run the reset command") await runResetCommand(this.#context);
    }
    this.#pn532 ??= new Pn532(await this.device.open(), this.#context.clock);
    return this.#pn532;
  }

  /** Returns when the daemon stops, or when the baud rate must be set anew. */
  async #drive(pn532: Pn532): Promise<void> {
    const { config, signal, counters } = this.#context;
    const { transport } = pn532;
    this.#discovery = undefined;
    const { firmware, ...radios } = await pn532.setUp(config.baud === "auto" ? { upTo: this.#baudLimit } : config.baud);
    // Set-up alone does not show that the radio works.
    const onWorking = (): void => this.#up(firmware, transport.line.baudRate);
    this.#discovery = new Discovery(this.#context, radios, this.#handlers, onWorking);
    let seenErrors = transport.lineErrors;
    let window = { errors: seenErrors, commands: transport.commands };
    for (let steps = 1; !signal.aborted; steps++) {
      const serve: Serve | undefined = await this.#discovery.step();
      await serve?.();
      if (steps >= 2) this.#healthy();
      if (transport.lineErrors === seenErrors) continue;

      counters.lineErrors += transport.lineErrors - seenErrors;
      // A chip that loses power for a moment forgets its settings, and a missed ACK is the only sign of that.
      this.#discovery = new Discovery(this.#context, await pn532.configure(), this.#handlers, onWorking);
      if (transport.commands - window.commands > STEP_DOWN.commands) {
        window = { errors: seenErrors, commands: transport.commands };
      }
      seenErrors = transport.lineErrors;
      if (seenErrors - window.errors >= STEP_DOWN.errors && this.#stepDown(transport.line.baudRate)) return;
    }
  }

  #stepDown(baudRate: number): boolean {
    if (this.#context.config.baud !== "auto" || baudRate <= POWER_ON_BAUD_RATE) return false;
    this.#baudLimit = BAUD_RATES.findLast((rate) => rate < baudRate) ?? POWER_ON_BAUD_RATE;
    this.#context.log.warn(`the line has errors at ${baudRate} baud; going down to ${this.#baudLimit}`);
    return true;
  }

  #up(firmware: string, baudRate: number): void {
    if (this.#state.state === "up" && this.#state.baudRate === baudRate) return;
    this.#state = this.#event({ state: "up", firmware, baudRate });
    const what = this.device.simulated ? `a SIMULATED ${firmware}, not hardware` : firmware;
    this.#logOnce("info", `reader up: ${what}, at ${baudRate} baud`);
    this.#context.notify("reader", this.#state);
  }

  #healthy(): void {
    this.#failures = 0;
    this.#logged.clear();
  }

  #down(error: unknown): void {
    const reason = messageOf(error);
    const known = this.#state.state === "down" && this.#failures > 0;
    this.#handlers.emulator?.endTouch();
    if (this.#failures === FAILURES_TO_FORGET_TAGS) this.#handlers.tags?.clear();
    if (this.#failures++ === 0) this.#context.counters.readerFaults++;
    this.#state = known ? { ...this.#state, reason } : this.#event({ state: "down", reason });
    this.#logOnce("error", `reader down: ${reason}. llcpd keeps trying; "llcpd doctor" can tell what is wrong`);
    if (!known) this.#context.notify("reader", this.#state);
  }

  /** Logs each text once in an outage, however long that lasts. Repeats go to the debug level. */
  #logOnce(level: "info" | "error", text: string): void {
    this.#context.log[this.#logged.has(text) || this.#logged.size > MAX_TEXTS_PER_OUTAGE ? "debug" : level](text);
    if (this.#logged.size <= MAX_TEXTS_PER_OUTAGE) this.#logged.add(text);
  }

  #event(change: Omit<ReaderEvent, "time" | "reader" | "simulated">): ReaderEvent {
    return {
      time: new Date().toISOString(),
      reader: this.device.name,
      simulated: Boolean(this.device.simulated),
      ...change,
    };
  }

  async #close(): Promise<void> {
    const pn532 = this.#pn532;
    this.#pn532 = undefined;
    await pn532?.transport.line.close();
  }
}
