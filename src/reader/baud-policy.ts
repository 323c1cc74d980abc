/** Chooses a reader's baud rate over time: down when the line has errors, and up again after a long clean run. */
import { codeOf } from "../base/errors.ts";
import { BAUD_RATES, HIGHEST_AUTO_BAUD_RATE, POWER_ON_BAUD_RATE } from "../pn532/codes.ts";
import { ChipLostError } from "../pn532/line.ts";
import type { BaudSetting } from "../pn532/pn532.ts";
import type { Transport } from "../pn532/transport.ts";
import type { ReaderContext } from "./context.ts";

/** This many line errors within that many commands mean that the baud rate is too high. */
const STEP_DOWN = { errors: 5, commands: 500 };
/** The time without a line error after which a higher rate is tried again. It doubles with each try. */
const CLEAN_RUN_MS = { first: 10 * 60_000, longest: 24 * 3_600_000 };

export class BaudPolicy {
  readonly #context: ReaderContext;
  /** A rate above this one has lost the chip. It is never tried again, since only a power cut mends that. */
  #ceiling: number = HIGHEST_AUTO_BAUD_RATE;
  #limit: number = HIGHEST_AUTO_BAUD_RATE;
  #cleanRunMs = CLEAN_RUN_MS.first;
  #cleanSince = 0;
  /** The transport's counts when the present window of commands began. */
  #window = { errors: 0, commands: 0 };
  #seenErrors = 0;
  #lost: ChipLostError | undefined;

  constructor(context: ReaderContext) {
    this.#context = context;
  }

  /** The setting for the next set-up. */
  get setting(): BaudSetting {
    const { baud } = this.#context.config;
    return baud === "auto" ? { upTo: Math.min(this.#limit, this.#ceiling) } : baud;
  }

  /** Starts to watch a line on which the chip has just been set up. */
  begin({ lineErrors, commands }: Transport): void {
    this.#window = { errors: lineErrors, commands };
    this.#seenErrors = lineErrors;
    this.#cleanSince = this.#context.clock.now();
    this.#lost = undefined;
  }

  /** Looks at the line between two steps of discovery, and tells whether `setting` has changed. */
  review({ lineErrors, commands, line }: Transport): boolean {
    const { config, clock } = this.#context;
    if (config.baud !== "auto") return false;
    if (lineErrors === this.#seenErrors) return clock.now() - this.#cleanSince >= this.#cleanRunMs && this.#stepUp();
    if (commands - this.#window.commands > STEP_DOWN.commands) this.#window = { errors: this.#seenErrors, commands };
    [this.#seenErrors, this.#cleanSince] = [lineErrors, clock.now()];
    return lineErrors - this.#window.errors >= STEP_DOWN.errors && this.#stepDown(line.baudRate);
  }

  /** Takes note of a failure, and returns its cause. A chip that a change of rate has lost stays silent afterwards. */
  causeOf(error: unknown): unknown {
    if (error instanceof ChipLostError) [this.#lost, this.#ceiling] = [error, error.safeBaudRate];
    return codeOf(error) === "no-ack" ? (this.#lost ?? error) : error;
  }

  #stepDown(baudRate: number): boolean {
    if (baudRate <= POWER_ON_BAUD_RATE) return false;
    this.#limit = BAUD_RATES.findLast((rate) => rate < baudRate) ?? POWER_ON_BAUD_RATE;
    this.#context.log.warn(`the line has errors at ${baudRate} baud; going down to ${this.#limit}`);
    return true;
  }

  #stepUp(): boolean {
    if (this.#limit >= this.#ceiling) return false;
    this.#limit = this.#ceiling;
    this.#cleanRunMs = Math.min(2 * this.#cleanRunMs, CLEAN_RUN_MS.longest);
    this.#context.log.info("the line has been clean for a long time; trying the higher baud rates again");
    return true;
  }
}
