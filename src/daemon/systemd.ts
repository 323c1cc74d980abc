/** Reports readiness and liveness to systemd. */
import { messageOf } from "../base/errors.ts";
import type { Log } from "../base/log.ts";
import type { Hub } from "./hub.ts";

/**
 * Tells systemd that the daemon is ready, then feeds the watchdog while the disk answers and every reader's loop makes
 * progress. Retrying a reader that is down counts as progress. Returns the function that stops the feeding.
 */
export async function notifySystemd(hub: Hub, log: Log, env: NodeJS.ProcessEnv): Promise<() => void> {
  if (!env.NOTIFY_SOCKET) return () => {};
  // Node has no datagram Unix sockets, so the program systemd-notify sends the notifications.
  const { execFile } = await import("node:child_process");
  let complained = false;
  const notify = (state: string): void => {
    execFile("systemd-notify", [state], { env, timeout: 5000 }, (error) => {
      if (error && !complained) log.error(`cannot notify systemd: ${messageOf(error).trim()}`);
      complained = Boolean(error);
    });
  };
  notify("READY=1");
  const intervalMs = Number(env.WATCHDOG_USEC) / 1000 / 4;
  if (!(intervalMs > 0)) return () => {};
  let before: number[] = [];
  const timer = setInterval(() => {
    const pulses = hub.readers.map(({ pulse }) => pulse);
    if (!hub.inbox.disk.problem && pulses.every((pulse, index) => pulse !== before[index])) notify("WATCHDOG=1");
    before = pulses;
  }, intervalMs);
  return () => clearInterval(timer);
}
