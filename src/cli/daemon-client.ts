/** What the commands that talk to a running daemon share. */
import type { RequestOptions } from "../api/protocol.ts";
import type { Client } from "../client/client.ts";
import { number } from "./command.ts";
import { complain, interruptSignal } from "./output.ts";
import { progressBar } from "./progress.ts";

export async function clientOf({ socket }: { readonly socket?: string }): Promise<Client> {
  return new (await import("../client/client.ts")).Client({ socket });
}

export const timeoutOption = { timeout: number("Give up after this many seconds. Default: wait") };

/** Runs a request that waits for a phone, with a bar for its progress and Ctrl-C to cancel it. */
export async function waitWithProgress<T>(
  timeout: number | undefined,
  request: (options: RequestOptions & { timeoutMs?: number }, clearBar: () => void) => Promise<T>,
): Promise<T> {
  const bar = progressBar();
  if (process.stderr.isTTY) complain("waiting for a touch; Ctrl-C cancels");
  try {
    return await request(
      { signal: interruptSignal(), onProgress: bar.update, timeoutMs: timeout ? timeout * 1000 : undefined },
      bar.clear,
    );
  } finally {
    bar.clear();
  }
}
