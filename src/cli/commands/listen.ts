import { spawn } from "node:child_process";
import { once } from "node:events";
import { readCursor, writeCursor } from "../../api/cursor.ts";
import { type Place, resumeAfter } from "../../api/place.ts";
import { codeOf, LlcpdError, messageOf } from "../../base/errors.ts";
import type { ClientEvent } from "../../client/events.ts";
import { type Arguments, command, flag, number, socketOption, text } from "../command.ts";
import { clientOf } from "../daemon-client.ts";
import { describeEvent } from "../describe.ts";
import { complain, interruptSignal, print, UsageError } from "../output.ts";

const options = {
  json: flag("One JSON event a line"),
  format: {
    ...text("text, json, or nfc-data: a Standard NFC Data Package a line"),
    choices: ["text", "json", "nfc-data"],
  },
  all: flag('Every event, not only messages. In JSON, "event" tells which'),
  since: number("First replay the stored messages after this seq; 0 for all"),
  cursor: text("A file that remembers the place. Once it exists, it overrides --since"),
  id: text("Only messages with a record whose ID matches this URL pattern"),
  "record-type": text("Only messages with a record of this type, such as url"),
  "media-type": text('Only messages with a record of this media type, such as "image/*"'),
  exec: text("Run this program for each event, with the JSON on its standard input"),
  count: number("Exit after this many messages"),
  wait: flag("Wait for a daemon that is not running yet"),
  ...socketOption,
} as const;

export const listen = command({
  name: "listen",
  words: "[-- ARGUMENTS FOR --exec]",
  describe: "Print the messages that arrive",
  options,
  examples: [["$0 listen --cursor ~/.taps --exec ./on-tap", "Run a program for each message, missing none"]],
  async run(args) {
    const { cursor, id, wait, count = Infinity } = args;
    if (args.words.length > 0 && !args.exec) throw new UsageError(`Unknown argument: ${args.words[0]}`);
    const saved = cursor === undefined ? undefined : await readCursor(cursor);
    let place: Partial<Place> = saved ?? { seq: args.since };
    let messages = 0;
    const filter = { id, recordType: args["record-type"], mediaType: args["media-type"] };
    const subscription = { ...filter, since: place.seq, inbox: place.inbox, wait, signal: interruptSignal() };
    for await (const event of (await clientOf(args)).events(subscription)) {
      const { type } = event;
      await handle(event, args);
      // The cursor moves only after the event has been handled.
      const reached = placeAfter(event, place);
      if (reached && cursor !== undefined) await writeCursor(cursor, reached);
      place = reached ?? place;
      if (type === "message") messages++;
      if (messages >= count) return;
    }
  },
});

/** Undefined for an event that leaves the place as it is. */
function placeAfter({ type, data }: ClientEvent, place: Partial<Place>): Place | undefined {
  if (type === "connected") return { seq: resumeAfter(place, data), inbox: data.inbox };
  if (type === "gap") return { ...place, seq: data.to };
  return type === "message" ? { ...place, seq: data.seq } : undefined;
}

async function handle(
  event: ClientEvent,
  { json, format, all, exec, words }: Arguments<typeof options>,
): Promise<void> {
  const { type, data } = event;
  if (type === "connected" || type === "disconnected" || (type !== "message" && !all)) {
    // Standard output has only the events that were asked for. Outages, gaps and notices go to standard error.
    if (type !== "link" && type !== "tag") for (const line of describeEvent(event)) complain(line);
    return;
  }
  const asPackage = type === "message" && format === "nfc-data";
  const line = JSON.stringify(
    asPackage ? (await import("../nfc-data.ts")).nfcDataPackage(data) : all ? { event: type, ...data } : data,
  );
  if (exec !== undefined) await runProgram(exec, words, line);
  else await print(...(json || (format ?? "text") !== "text" ? [line] : describeEvent(event)));
}

/** Runs the --exec program to its end, never through a shell. A failure is reported, and listening goes on. */
async function runProgram(program: string, args: readonly string[], input: string): Promise<void> {
  const child = spawn(program, args, { stdio: ["pipe", "inherit", "inherit"] });
  child.stdin.on("error", () => {}).end(`${input}\n`);
  const [status, signal] = await once(child, "exit").catch((error: unknown) => {
    const hint = codeOf(error) === "ENOENT" ? "no such program (its arguments go after --)" : messageOf(error);
    throw new LlcpdError("BAD_PROGRAM", `cannot run ${program}: ${hint}`);
  });
  // The program was interrupted, as by Ctrl-C. The cursor does not move, so the next run handles the event again.
  if (signal === "SIGINT" || signal === "SIGTERM") throw new LlcpdError("CANCELLED", `${program} was interrupted`);
  if (status !== 0) complain(`${program} ended with ${signal ?? `status ${status}`}`);
}
