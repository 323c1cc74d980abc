/** Runs the program of `listen --exec` for one event, never through a shell. */
import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { sleep, systemClock } from "../base/clock.ts";
import { codeOf, LlcpdError, messageOf } from "../base/errors.ts";
import { complain } from "./output.ts";

/** A program that is out of time gets SIGTERM, and SIGKILL this much later. */
const KILL_AFTER_MS = 2000;
/** A shutdown signals each process in turn, so a program can end before `listen` has had its own signal. */
const SIGNAL_LAG_MS = { afterFailure: 50, afterSignal: 1000 };
/** How a shell reports SIGHUP, SIGINT and SIGTERM. */
const SIGNAL_STATUSES: ReadonlySet<unknown> = new Set([129, 130, 143]);

export interface Handler {
  readonly program: string;
  readonly args: readonly string[];
  readonly timeoutSeconds: number | undefined;
  /** Aborts when `listen` is told to stop. */
  readonly stopping: AbortSignal;
}

/**
 * Resolves to false if a shutdown cut the program short, so that the next run must handle the event again. Any other
 * failure is reported, and counts as handled.
 */
export async function runHandler(handler: Handler, input: string, variables: NodeJS.ProcessEnv): Promise<boolean> {
  const { program, args, timeoutSeconds, stopping } = handler;
  // A time limit must end the program's children too, so it then gets a process group of its own.
  const child = spawn(program, args, {
    stdio: ["pipe", "inherit", "inherit"],
    detached: Boolean(timeoutSeconds),
    env: { ...process.env, ...variables },
  });
  child.stdin.on("error", () => {}).end(`${input}\n`);
  const endLimit = timeoutSeconds ? limit(child, timeoutSeconds * 1000, stopping) : (): boolean => false;
  const [status, signal] = await once(child, "exit").catch((error: unknown) => {
    endLimit();
    const hint = codeOf(error) === "ENOENT" ? "no such program (its arguments go after --)" : messageOf(error);
    throw new LlcpdError("BAD_PROGRAM", `cannot run ${program}: ${hint}`);
  });
  if (endLimit()) {
    complain(`${program} took over ${timeoutSeconds} s, and was ended`);
    return !stopping.aborted;
  }
  if (status === 0) return true;
  const signalled = signal !== null || SIGNAL_STATUSES.has(status);
  await sleep(systemClock, SIGNAL_LAG_MS[signalled ? "afterSignal" : "afterFailure"], stopping);
  complain(`${program} ended with ${signal ?? `status ${status}`}`);
  return !stopping.aborted;
}

/** Ends a program's group after `ms`. Returns the function to call once it has exited, which tells whether it did. */
function limit({ pid }: ChildProcess, ms: number, stopping: AbortSignal): () => boolean {
  const signalGroup = (signal: NodeJS.Signals): void => {
    try {
      if (pid) process.kill(-pid, signal);
    } catch {
      // The whole group has exited already.
    }
  };
  // Ctrl-C does not reach another process group, so it is passed on.
  const passOn = (): void => signalGroup("SIGTERM");
  stopping.addEventListener("abort", passOn);
  let overdue = false;
  let cancel = systemClock.after(ms, () => {
    overdue = true;
    signalGroup("SIGTERM");
    cancel = systemClock.after(KILL_AFTER_MS, () => signalGroup("SIGKILL"));
  });
  return (): boolean => {
    cancel();
    stopping.removeEventListener("abort", passOn);
    if (overdue) signalGroup("SIGKILL");
    return overdue;
  };
}
