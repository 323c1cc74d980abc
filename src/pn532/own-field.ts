/** The chip's own RF field: the time that cards need of it, and staying out of a phone's. */
import { type Clock, sleep } from "../base/clock.ts";
import { codeOf } from "../base/errors.ts";
import { OutsideFieldError } from "../base/radio.ts";
import type { Chip } from "./chip.ts";

/** NFC Forum Digital, guard times: how long the field must have been on before a poll, by technology. */
export const GUARD_TIME_MS = { A: 5.1, B: 5.1, F: 20.4 } as const;
/** How long the field must be off to reset every card. */
const RESET_TIME_MS = 5.1;
/** A poll that goes unanswered this often, in no outside field, shows a fault of the chip. */
const TRIES = 3;

export class OwnField {
  readonly #chip: Chip;
  readonly #clock: Clock;
  /** False only while the field is sure to be off. */
  #mayBeOn = false;
  /** Set only while the field is sure to be on. */
  #onSince: number | undefined;
  /** When the cards will have been without power for long enough to be reset. */
  #resetAt = -Infinity;
  /** True from a poll that an outside field held back, until that field has gone. */
  #heldBack = false;

  /** The chip's field must be off. */
  constructor(chip: Chip, clock: Clock) {
    this.#chip = chip;
    this.#clock = clock;
  }

  /** True from a poll that has found a target, for as long as that target has power. */
  get isOn(): boolean {
    return this.#onSince !== undefined;
  }

  /** Takes the power from any card. The next poll waits until the card has been reset, and answers again. */
  async off(): Promise<void> {
    if (!this.#mayBeOn) return;
    await this.#chip.setField(false);
    this.#mayBeOn = false;
    this.#onSince = undefined;
    this.#resetAt = this.#clock.now() + RESET_TIME_MS;
  }

  /**
   * Runs a command that looks for a target, once the field has been on for `guardMs`. Active mode has no guard time.
   * The firmware can hold such a command back for as long as it is in an outside field. That is an OutsideFieldError.
   */
  async poll<T>(guardMs: number, command: () => Promise<T | undefined>): Promise<T | undefined> {
    if (this.#heldBack) await this.#checkOutside();
    this.#mayBeOn = true;
    for (let tries = 1; ; tries++) {
      try {
        if (guardMs > 0) await this.#onFor(guardMs);
        const target = await command();
        // The firmware switches the field off when a poll finds nothing, or is aborted (UM0701-02, 3.1.3.10).
        if (target === undefined) this.#onSince = undefined;
        return target;
      } catch (error) {
        this.#onSince = undefined;
        if (codeOf(error) !== "no-reply") throw error;
        await this.#checkOutside();
        if (tries === TRIES) throw error;
      }
    }
  }

  async #onFor(guardMs: number): Promise<void> {
    if (this.#onSince === undefined) {
      await this.#sleepUntil(this.#resetAt);
      await this.#chip.setField(true);
      this.#onSince = this.#clock.now();
    }
    await this.#sleepUntil(this.#onSince + guardMs);
  }

  async #sleepUntil(time: number): Promise<void> {
    const leftMs = time - this.#clock.now();
    if (leftMs > 0) await sleep(this.#clock, leftMs);
  }

  async #checkOutside(): Promise<void> {
    this.#heldBack = await this.#chip.inOutsideField();
    if (this.#heldBack) throw new OutsideFieldError();
  }
}
