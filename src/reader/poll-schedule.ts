/** Says which polls a round has besides type A. They take long or seldom find anything, so each has its own pace. */

/** The least time from one such poll to the next. With the default `pollMs`: every second round, third and sixth. */
const EVERY_MS = {
  /** A FeliCa card needs 20 ms of field before it hears a poll. */
  F: 480,
  /** Type B cards are rare, and each poll keeps the field on. */
  B: 750,
  /** We cannot listen during an active poll, and phones listen in passive mode too. */
  active: 1550,
} as const;

/** Just under one round at the default `pollMs`. */
const STAGGER_MS = 230;

type SlowPoll = keyof typeof EVERY_MS;

export class PollSchedule {
  readonly #dueAt: Record<SlowPoll, number>;

  /** The first round is short, so that the reader is soon up. The next two have the rare polls. */
  constructor(now: number) {
    this.#dueAt = { F: now, B: now + STAGGER_MS, active: now + 2 * STAGGER_MS };
  }

  /** The slow polls of the round that begins now. It has at most one of the rare two, so that no round is long. */
  take(now: number): SlowPoll[] {
    const rare = this.#dueAt.B <= this.#dueAt.active ? "B" : "active";
    const due = (["F", rare] as const).filter((poll) => this.#dueAt[poll] <= now);
    for (const poll of due) this.#dueAt[poll] = now + EVERY_MS[poll];
    return due;
  }
}
