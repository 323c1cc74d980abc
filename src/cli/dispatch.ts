/** Runs the command that the arguments name, and turns an error into a message and an exit status. */
import { existsSync } from "node:fs";
import { SYSTEM_SOCKET } from "../api/paths.ts";
import { LlcpdError } from "../base/errors.ts";
import { complain, UsageError } from "./output.ts";
import { COMMANDS, parser } from "./parser.ts";
import { SERVICE_CONFIG } from "./system-files.ts";

/** yargs takes a last word "help" for --help, even in a text. No argument can hold a NUL, so this one is safe. */
const PLAIN_HELP = "help\0";
const hide = (arg: string, index: number): string => (arg === "help" && index > 1 ? PLAIN_HELP : arg);
const reveal = (value: unknown): unknown =>
  Array.isArray(value) ? value.map(reveal) : value === PLAIN_HELP ? "help" : value;

/** The settings and the daemon check the values of many flags, and name the flag or the parameter first. */
function isWrongUsage(error: LlcpdError): boolean {
  if (error.code === "BAD_CONFIG") return error.message.startsWith("--");
  return error instanceof UsageError || (error.code === "INVALID_PARAMS" && !error.message.startsWith("message"));
}

function explain(error: LlcpdError): string {
  if (error instanceof UsageError) return `${error.message.replace(/\.$/, "")} (see llcpd --help)`;
  if (error.code !== "NO_DAEMON") return error.message;
  const isService = existsSync(SERVICE_CONFIG) && error.message.includes(SYSTEM_SOCKET);
  return `${error.message}: start it with "${isService ? "sudo systemctl start llcpd" : "llcpd run"}"`;
}

/** An unknown name is parsed as a command, which gives the usual error. */
function helpFor(name: string | undefined): string[] {
  if (name === undefined) return ["--help"];
  return COMMANDS.some(({ help }) => help.name === name) ? [name, "--help"] : [name];
}

const given = process.argv.slice(2);
try {
  if (given.length === 0) parser([]).showHelp();
  await parser(given[0] === "help" ? helpFor(given[1]) : given.map(hide))
    .middleware((args) => {
      for (const [name, value] of Object.entries(args)) args[name] = reveal(value);
    }, true)
    .parseAsync();
} catch (error) {
  if (!(error instanceof LlcpdError)) throw error;
  complain(explain(error));
  // Exit explicitly, because a plug-in may have left timers running.
  process.exit(isWrongUsage(error) ? 2 : 1);
}
