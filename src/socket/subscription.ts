/** Sends a subscriber its messages at the pace that it reads. A subscriber that falls behind is fed from the inbox. */
import type { DaemonApi, MessageSize } from "../api/daemon-api.ts";
import type { SubscribeParams } from "../api/protocol.ts";
import { matchesFilter } from "../ndef/filter.ts";
import { type Budget, FREE_BYTES, type Holder } from "./budget.ts";
import type { ClientWriter } from "./client-writer.ts";
import { notification } from "./rpc.ts";

export interface Subscriber extends Holder {
  readonly writer: ClientWriter;
  readonly params: SubscribeParams & { readonly since: number };
  readonly signal: AbortSignal;
}

/** Where a subscriber has got to, and the message that the budget has no room for. */
interface Pause {
  readonly since: number;
  readonly next: MessageSize;
}

export async function feedSubscriber(daemon: DaemonApi, budget: Budget, subscriber: Subscriber): Promise<void> {
  const { writer, params, signal } = subscriber;
  if (signal.aborted) return;
  daemon.watch((name, event) => {
    writer.notify(name, params.timed ? { uptimeMs: Math.round(daemon.uptimeMs), ...event } : event);
  }, signal);
  daemon.countSubscriber(signal);
  try {
    let pause = await sendWhileRoom(daemon, budget, subscriber, params.since);
    // Leaving the inbox during the wait lets go of every message that this subscriber has read.
    for (; pause; pause = await sendWhileRoom(daemon, budget, subscriber, pause.since)) {
      await budget.waitFor(subscriber, pause.next.seq, costOf(pause.next), signal);
    }
  } finally {
    budget.release(subscriber);
  }
}

/** Resolves to undefined when the subscription ends. */
async function sendWhileRoom(
  daemon: DaemonApi,
  budget: Budget,
  subscriber: Subscriber,
  since: number,
): Promise<Pause | undefined> {
  const { writer, params, signal } = subscriber;
  const lacksRoom = (next: MessageSize): boolean =>
    costOf(next) > FREE_BYTES && !budget.take(subscriber, next.seq, costOf(next));
  // Room is taken before a stored message is read, and when a live one comes.
  let next = daemon.peekAfter(since);
  if (signal.aborted) return undefined;
  if (next && lacksRoom(next)) return { since, next };
  for await (const item of daemon.follow(since, signal)) {
    if (signal.aborted) break;
    if (!("event" in item)) writer.send(notification("gap", item));
    else if (matchesFilter(item.event.records, params)) {
      next = { seq: item.event.seq, size: item.json.length };
      if (lacksRoom(next)) return { since: next.seq - 1, next };
      writer.sendMessage(item.json, params.timed ? uptimeOf(daemon, next.seq) : undefined);
    }
    await writer.ready();
    budget.release(subscriber);
    const reached = "event" in item ? item.event.seq : item.to;
    next = daemon.peekAfter(reached);
    if (next && lacksRoom(next)) return { since: reached, next };
  }
  return undefined;
}

/** A message is in memory twice: as JSON, and decoded for the filters. */
function costOf({ size }: MessageSize): number {
  return 2 * size;
}

/** The daemon's uptime when a message came. Null if that was before this start. */
function uptimeOf(daemon: DaemonApi, seq: number): number | null {
  const ageMs = daemon.ageOf(seq);
  return ageMs === Infinity ? null : Math.round(daemon.uptimeMs - ageMs);
}
