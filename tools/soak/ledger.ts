/** The outage soak's books: what the phones were told, what each subscriber got, and what fired. */
import type { GapEvent, MessageEvent } from "../../src/api/protocol.ts";

const SUBSCRIBERS = ["client", "listener", "MQTT"] as const;
type Subscriber = (typeof SUBSCRIBERS)[number];
/** How long an event may be on its way from a process to these books. */
const SLACK_MS = 2000;

export class Ledger {
  readonly problems: string[] = [];
  readonly totals = { acknowledged: 0, refused: 0, delivered: 0, inGaps: 0, fired: 0 };
  skippedMs = 0;
  /** The messages that must fire nothing, since the daemon was restarted before they could. */
  readonly expired = new Set<string>();
  readonly #times = new Map<string, number>();
  /** The acknowledged messages that have not been checked yet, with their `seq`. */
  readonly #open = new Map<string, number>();
  readonly #heard = new Set<string>();
  #gaps: (GapEvent & { readonly subscriber: Subscriber })[] = [];

  acknowledged(text: string, seq: number): void {
    this.totals.acknowledged++;
    this.#times.set(text, performance.now() + this.skippedMs);
    this.#open.set(text, seq);
  }

  heard(subscriber: Subscriber, { records, from, to }: Partial<MessageEvent & GapEvent>): void {
    if (records) this.#heard.add(`${subscriber} ${records[0]?.text}`);
    if (from !== undefined && to !== undefined) this.#gaps.push({ subscriber, from, to });
  }

  fired(who: string, text: string, maxAgeMs: number): void {
    this.totals.fired++;
    const ageMs = performance.now() + this.skippedMs - (this.#times.get(text) ?? Infinity);
    if (ageMs > maxAgeMs + SLACK_MS || this.expired.has(text)) this.problems.push(`${who} fired late for ${text}`);
  }

  /** What has neither reached a subscriber nor been covered by a gap. */
  missing(): string[] {
    return [...this.#open].flatMap(([text, seq]) =>
      SUBSCRIBERS.filter(
        (name) =>
          !this.#heard.has(`${name} ${text}`) &&
          !this.#gaps.some(({ subscriber, from, to }) => subscriber === name && from <= seq && seq <= to),
      ).map((name) => `${name} missed ${text} (seq ${seq}), and was not told`),
    );
  }

  /** Books what is open. Gaps are forgotten, so that one cannot cover a later message with the same `seq`. */
  balance(): void {
    const missing = this.missing();
    const delivered = [...this.#open.keys()].flatMap((text) =>
      SUBSCRIBERS.filter((name) => this.#heard.has(`${name} ${text}`)),
    ).length;
    this.problems.push(...missing);
    this.totals.delivered += delivered;
    this.totals.inGaps += this.#open.size * SUBSCRIBERS.length - delivered - missing.length;
    this.#open.clear();
    this.#gaps = [];
  }
}
