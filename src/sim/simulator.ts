/** A simulated reader: a PN532 model, the cable to it, and the air above it. */
import type { Clock } from "../base/clock.ts";
import { type Random, seededRandom } from "../base/random.ts";
import type { Line } from "../pn532/line.ts";
import { Air } from "./air.ts";
import { Cable } from "./cable.ts";
import { type ChipOptions, Pn532Model } from "./chip/model.ts";
import { PacedClock } from "./paced-clock.ts";
import { Phone, type Touch, type TouchResult } from "./phone.ts";
import { PHONES, type PhoneProfile, type TagPhoneProfile } from "./profiles.ts";
import { place, type SimulatedTag } from "./tag-models/simulated-tag.ts";
import { TagPhone } from "./tag-phone.ts";

export interface SimulatorOptions extends ChipOptions {
  /** The default keeps pace with real time. */
  readonly clock?: Clock;
  /** Decides every fault and every random ID. */
  readonly seed?: number;
  /** Puts the chip into the air of another simulator, so that two readers face each other. */
  readonly air?: Air;
}

export class Simulator {
  readonly air: Air;
  readonly chip: Pn532Model;
  readonly cable: Cable;
  readonly #random: Random;

  constructor(options: SimulatorOptions = {}) {
    const { clock = new PacedClock(), seed = 1 } = options;
    this.#random = seededRandom(seed);
    this.air = options.air ?? new Air(clock, this.#random);
    this.chip = new Pn532Model(this.air, options);
    this.cable = new Cable(this.chip, this.air.clock, this.#random);
  }

  open(): Promise<Line> {
    return this.cable.open();
  }

  /** Holds a phone to the reader until it has done what `touch` says. */
  async touch(phone: keyof typeof PHONES | PhoneProfile | TagPhoneProfile, touch: Touch = {}): Promise<TouchResult> {
    const { limitMs = 60_000, findsWithinMs = limitMs, signal } = touch;
    const { air } = this;
    const profile = typeof phone === "string" ? PHONES[phone] : phone;
    const away = new AbortController();
    const leave = (): void => away.abort();
    const held =
      "link" in profile
        ? new Phone(air, this.#random, profile, touch, away)
        : new TagPhone(air, this.#random, profile, touch, away.signal);
    const timers = [
      air.clock.after(limitMs, leave),
      air.clock.after(findsWithinMs, () => held.result.links.length === 0 && leave()),
    ];
    signal?.addEventListener("abort", leave);
    if (signal?.aborted) leave();
    await held.run();
    for (const cancel of timers) cancel();
    signal?.removeEventListener("abort", leave);
    return held.result;
  }

  /** Puts a tag on the reader, and returns the function that takes it away. */
  place(tag: SimulatedTag): () => void {
    return place(this.air, tag, this.chip.harsh.slowPowerUp);
  }
}
