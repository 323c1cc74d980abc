import { LlcpdError } from "../base/errors.ts";
import { printable } from "../base/strings.ts";

export class UsageError extends LlcpdError<"USAGE"> {
  constructor(message: string) {
    super("USAGE", message);
  }
}

// As when piped into `head`: whoever was reading has had enough.
process.stdout.on("error", () => process.exit(0));
process.stderr.on("error", () => {});

/** Everything that a command prints goes through here, so that no text from a phone can act on the terminal. */
export function print(...lines: readonly string[]): Promise<void> {
  const text = lines.map((line) => `${printable(line)}\n`).join("");
  return new Promise((resolve) => process.stdout.write(text, (error) => error || resolve()));
}

export function complain(text: string): void {
  process.stderr.write(`llcpd: ${printable(text)}\n`);
}

/** Aborts on SIGINT or SIGTERM. A second one ends the process at once. */
export function interruption(): AbortSignal {
  const controller = new AbortController();
  const stop = (): void => {
    process.off("SIGINT", stop).off("SIGTERM", stop);
    controller.abort();
  };
  process.on("SIGINT", stop).on("SIGTERM", stop);
  return controller.signal;
}
