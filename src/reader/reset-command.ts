import { messageOf } from "../base/errors.ts";
import type { ReaderContext } from "./context.ts";

const TIMEOUT_MS = 10_000;

/** Runs the user's reset command, never through a shell. LLCPD_READER tells it which reader needs it. */
export async function runResetCommand({ config, name, log, signal }: ReaderContext): Promise<void> {
  const [program, ...args] = config.resetCommand ?? [];
  if (!program) return;
  log.warn(`running the reset command ${program}`);
  const { execFile } = await import("node:child_process");
  const options = {
    env: { ...process.env, LLCPD_READER: name },
    timeout: TIMEOUT_MS,
    killSignal: "SIGKILL",
    signal,
  } as const;
  const error = await new Promise((resolve) => execFile(program, args, options, resolve));
  if (error && !signal.aborted) log.error(`the reset command failed: ${messageOf(error).trim()}`);
}
