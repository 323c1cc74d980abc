/** Picks the command, and turns an error into a message and an exit status. */
import { LlcpdError } from "../base/errors.ts";
import { complain, UsageError } from "./output.ts";
import { parser } from "./parser.ts";

try {
  await parser(process.argv.slice(2)).parseAsync();
} catch (error) {
  if (!(error instanceof LlcpdError)) throw error;
  complain(error instanceof UsageError ? `${error.message.replace(/\.$/, "")} (see llcpd --help)` : error.message);
  // Exit explicitly, because a plug-in may have left timers running.
  process.exit(error instanceof UsageError ? 2 : 1);
}
