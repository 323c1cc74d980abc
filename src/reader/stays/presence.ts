/** Tells, from the outcomes of polls, which tags lie on one reader and when each has gone. */
import type { Clock } from "../../base/clock.ts";
import { ANY_SYSTEM_CODE } from "../../base/radio.ts";
import type { TagRadio, TagTarget } from "../../base/tag-radio.ts";
import { hasRandomId, idOf } from "../../tags/selection.ts";

/** A tag at the edge of the field misses polls now and then. It has gone once it has missed them all for this long. */
const GONE_AFTER_MS = 500;
/** A poll has one try, which one lost frame spoils. If that time held fewer polls than this, the rest are made up. */
const LOOKS = 9;
/** A bound on the tags that are tracked at once. Only a flood of made-up IDs reaches it. */
const MAX_PRESENT = 16;

type Technology = TagTarget["technology"];

interface Entry<Stay> {
  readonly technology: Technology;
  readonly stay: Stay;
  /** Set while the tag does not answer. */
  missed?: { readonly since: number; looks: number };
}

const keyOf = (target: TagTarget): string =>
  hasRandomId(target) ? "random" : target.technology + idOf(target).toString("hex");

function lookFor(technology: Technology, radio: TagRadio): Promise<TagTarget | undefined> {
  if (technology === "A") return radio.selectMifare();
  return technology === "B" ? radio.selectB() : radio.selectF(ANY_SYSTEM_CODE);
}

/** Whether a poll finds this tag now. */
export async function answers(target: TagTarget, radio: TagRadio): Promise<boolean> {
  const found = await lookFor(target.technology, radio);
  return found !== undefined && keyOf(found) === keyOf(target);
}

/** `Stay` is what the owner keeps about one stay of a tag on the reader. */
export class PresentTags<Stay> {
  readonly #clock: Clock;
  readonly #onGone: (stay: Stay) => void;
  readonly #entries = new Map<string, Entry<Stay>>();

  constructor(clock: Clock, onGone: (stay: Stay) => void) {
    this.#clock = clock;
    this.#onGone = onGone;
  }

  get stays(): Stay[] {
    return [...this.#entries.values()].map(({ stay }) => stay);
  }

  /** Takes the outcome of a poll for `technology`: the target that answered, or none. Ends the stays that are over. */
  async polled(technology: Technology, target: TagTarget | undefined, radio: TagRadio): Promise<void> {
    for (const [key, entry] of this.#entries) {
      if (entry.technology !== technology) continue;
      const missed = entry.missed ?? { since: this.#clock.now(), looks: 0 };
      missed.looks++;
      entry.missed = missed;
      const overdue = this.#clock.now() - missed.since >= GONE_AFTER_MS;
      let found = target;
      for (; overdue && !found && missed.looks < LOOKS; missed.looks++) found = await lookFor(technology, radio);
      if (found && keyOf(found) === key) entry.missed = undefined;
      else if (overdue) this.#remove(key, entry);
    }
  }

  /** The stay of a target that has answered. `begin` makes it, if the target is new. Undefined if there is no room. */
  stayOf(target: TagTarget, begin: () => Stay): Stay | undefined {
    const key = keyOf(target);
    if (!this.#entries.has(key) && this.#entries.size < MAX_PRESENT) {
      this.#entries.set(key, { technology: target.technology, stay: begin() });
    }
    return this.#entries.get(key)?.stay;
  }

  /** Ends every stay. */
  clear(): void {
    for (const [key, entry] of this.#entries) this.#remove(key, entry);
  }

  #remove(key: string, { stay }: Entry<Stay>): void {
    this.#entries.delete(key);
    this.#onGone(stay);
  }
}
