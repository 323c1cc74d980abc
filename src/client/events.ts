/** The client's subscription, which reconnects by itself and resumes after the last message. */
import { resumeAfter } from "../api/place.ts";
import type { Notifications, Subscribed, SubscribeParams } from "../api/protocol.ts";
import { sleep, systemClock } from "../base/clock.ts";
import { codeOf, messageOf } from "../base/errors.ts";
import { connectToDaemon, errorIn, readFromDaemon, sendRequest } from "./daemon-socket.ts";

const RETRY_MS = { first: 50, longest: 1000 };
const RETRYABLE_CODES: ReadonlySet<string | undefined> = new Set(["NO_DAEMON", "DISCONNECTED", "TOO_MANY_CLIENTS"]);

/** The daemon's notifications, and three of the client's own. */
interface Events extends Notifications {
  /** The client has subscribed, for the first time or after an outage. `seq` is the daemon's latest. */
  connected: Subscribed;
  disconnected: { readonly reason: string };
  /** Stands for an event that is older than `maxAgeMs`. `seq` is given if that event is a message. */
  stale: { readonly type: string; readonly seq?: number };
}

export type ClientEvent = {
  [Type in keyof Events]: { readonly type: Type; readonly data: Events[Type] };
}[keyof Events];

export interface SubscribeOptions extends Omit<SubscribeParams, "timed"> {
  /** Leaves out each event that is older than this when its turn comes, or is from before the daemon's start. */
  readonly maxAgeMs?: number;
  /** Ends the subscription, and with it the `for await` loop. */
  readonly signal?: AbortSignal;
  /** Waits for a daemon that is not running yet. By default, only outages after the first connection are retried. */
  readonly wait?: boolean;
}

/** Subscribes, and after each loss of the connection subscribes again from the last message that it yielded. */
export async function* events(path: string | undefined, options: SubscribeOptions): AsyncGenerator<ClientEvent> {
  const { signal, wait = false, maxAgeMs, ...params } = options;
  let { since, inbox } = params;
  let state: "new" | "connected" | "disconnected" = "new";
  for (let retryMs = RETRY_MS.first; !signal?.aborted; retryMs = Math.min(2 * retryMs, RETRY_MS.longest)) {
    try {
      const timed = maxAgeMs === undefined ? undefined : true;
      const all = subscribeOnce(path, { ...params, since, inbox, timed }, signal);
      for await (const event of maxAgeMs === undefined ? all : markStale(all, maxAgeMs)) {
        if (event.type === "connected") {
          [state, retryMs] = ["connected", RETRY_MS.first];
          [since, inbox] = [resumeAfter({ seq: since, inbox }, event.data), event.data.inbox];
        }
        if (event.type === "message" || event.type === "stale") since = event.data.seq ?? since;
        if (event.type === "gap") since = event.data.to;
        if (signal?.aborted) return;
        yield event;
      }
    } catch (error) {
      if (signal?.aborted) return;
      if (!RETRYABLE_CODES.has(codeOf(error)) || (state === "new" && !wait)) throw error;
      if (state !== "disconnected") yield { type: "disconnected", data: { reason: messageOf(error) } };
      state = "disconnected";
    }
    await sleep(systemClock, retryMs, signal);
  }
}

/** Judges each event as it is asked for, since it may have waited in the socket behind a slow handler. */
async function* markStale(timed: AsyncIterable<ClientEvent>, maxAgeMs: number): AsyncGenerator<ClientEvent> {
  let startedAt = 0;
  for await (const { type, data: timedData } of timed) {
    const { uptimeMs, ...data }: { readonly uptimeMs?: number | null; readonly seq?: number } = Object(timedData);
    if (type === "connected") startedAt = systemClock.now() - (uptimeMs ?? 0);
    const ageMs = systemClock.now() - startedAt - (uptimeMs ?? -Infinity);
    const fresh = type === "connected" || type === "gap" || ageMs <= maxAgeMs;
    yield fresh ? ({ type, data } as ClientEvent) : { type: "stale", data: { type, seq: data.seq } };
  }
}

async function* subscribeOnce(
  path: string | undefined,
  params: SubscribeParams,
  signal?: AbortSignal,
): AsyncGenerator<ClientEvent> {
  const socket = await connectToDaemon(path);
  const hangUp = (): void => void socket.destroy();
  signal?.addEventListener("abort", hangUp);
  try {
    if (signal?.aborted) return;
    sendRequest(socket, 1, "subscribe", params);
    for await (const value of readFromDaemon(socket)) {
      if (value.error) throw errorIn(value);
      yield (
        value.method ? { type: value.method, data: value.params } : { type: "connected", data: value.result }
      ) as ClientEvent;
    }
  } finally {
    signal?.removeEventListener("abort", hangUp);
    hangUp();
  }
}
