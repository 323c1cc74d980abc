/** Keeps the page connected to the daemon, and its state up to date, across restarts of the daemon and the server. */
import { useEffect, useMemo, useReducer, useRef } from "preact/hooks";
import { RECONNECT_MS, RpcConnection } from "../browser/rpc-connection.ts";
import { INITIAL_STATE, KEPT, type News, nextState, type PageState } from "./page-state.ts";

/** How many stored messages are fetched at a time. */
const BATCH = 30;
/** No notification tells of a request that waits, a failing disk, or a new reason why a reader is down. */
const STATUS_EVERY_MS = 1000;

export interface LiveDaemon {
  readonly state: PageState;
  readonly rpc: RpcConnection;
  tell(news: News): void;
  /** Fetches more of the stored messages. Undefined if there are no more, or the page holds all that it can. */
  readonly showOlder?: () => void;
}

/** A call that fails with its connection needs no handling: the loss is shown, and the page connects again. */
const ignore = (): void => {};

export function useDaemon(token: string): LiveDaemon {
  const [state, tell] = useReducer(nextState, INITIAL_STATE);
  const latest = useRef(state);
  latest.current = state;
  const { rpc, start } = useMemo(() => follower(token, tell, () => latest.current), [token]);
  useEffect(start, [start]);

  const { connected, messages, oldest, inbox } = state;
  const first = messages.at(-1)?.seq ?? oldest;
  const showOlder = (): void =>
    void rpc.call("subscribe", { since: Math.max(oldest, first - BATCH) - 1, inbox }).catch(ignore);
  const hasOlder = connected && first > oldest && messages.length < KEPT.messages;
  return { state, rpc, tell, showOlder: hasOlder ? showOlder : undefined };
}

/** `start` connects, and returns the function that stops. */
function follower(
  token: string,
  tell: (news: News) => void,
  current: () => PageState,
): { rpc: RpcConnection; start: () => () => void } {
  let retry: ReturnType<typeof setTimeout> | undefined;
  const rpc = new RpcConnection(location.href, token, {
    notified: tell,
    lost: ({ code, message }) => {
      tell({ type: "lost", data: { code, message } });
      clearTimeout(retry);
      if (code !== "FORBIDDEN") retry = setTimeout(() => connect().catch(ignore), RECONNECT_MS);
    },
  });
  const refresh = async (): Promise<void> => tell({ type: "status", data: await rpc.call("status", {}) });
  const connect = async (): Promise<void> => {
    // The first subscription only learns where the inbox stands, so that the second never replays all of it.
    const { seq, inbox } = await rpc.call("subscribe", {});
    const shown = inbox === current().inbox ? (current().messages[0]?.seq ?? 0) : 0;
    const since = shown > 0 ? Math.max(shown, seq - KEPT.messages) : Math.max(0, seq - BATCH);
    tell({ type: "connected", data: { seq, inbox } });
    await Promise.all([refresh(), rpc.call("subscribe", { since, inbox })]);
  };
  const start = (): (() => void) => {
    connect().catch(ignore);
    const poll = setInterval(() => current().connected && !document.hidden && refresh().catch(ignore), STATUS_EVERY_MS);
    return (): void => {
      clearTimeout(retry);
      clearInterval(poll);
      rpc.close();
    };
  };
  return { rpc, start };
}
