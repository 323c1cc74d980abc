/** `llcpd listen`: prints the daemon's events, or runs a program for each. */
import { readCursor, writeCursor } from "../../api/cursor.ts";
import { type Place, resumeAfter } from "../../api/place.ts";
import type { ClientEvent } from "../../client/events.ts";
import { type Arguments, command, flag, number, socketOption, text } from "../command.ts";
import { clientOf } from "../daemon-client.ts";
import { describeEvent } from "../describe.ts";
import { eventVariables } from "../event-variables.ts";
import { complain, interruptSignal, print, UsageError } from "../output.ts";
import { runHandler } from "../run-handler.ts";

const options = {
  json: flag("One JSON event a line"),
  format: {
    ...text("text, json, or nfc-data: a Standard NFC Data Package a line"),
    choices: ["text", "json", "nfc-data"],
  },
  all: flag('Every event, such as the removal of a tag, and not only messages. In JSON, "event" tells which'),
  since: number("First replay the stored messages after this seq; 0 for all"),
  cursor: text("A file that remembers the place. Once it exists, it overrides --since"),
  id: text("Only messages with a record whose ID matches this URL pattern"),
  "record-type": text("Only messages with a record of this type, such as url"),
  "media-type": text('Only messages with a record of this media type, such as "image/*"'),
  exec: text(
    "Run this program for each event, with the JSON on its standard input, and LLCPD_EVENT, LLCPD_STATE, LLCPD_SEQ, " +
      "LLCPD_SERIAL_NUMBER and LLCPD_TEXT set",
  ),
  "exec-timeout": number("End the --exec program after this many seconds, and go on. Default: wait"),
  "max-age": number("Skip what is older than this many seconds, or from before the daemon's start"),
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
    if (args["exec-timeout"] !== undefined && !args.exec) throw new UsageError("--exec-timeout needs --exec");
    if (args["max-age"] === 0) throw new UsageError("--max-age must be above 0");
    const maxAgeMs = args["max-age"] && args["max-age"] * 1000;
    const signal = interruptSignal();
    const { placeAfter } = await import("../../client/events.ts");
    const saved = cursor === undefined ? undefined : await readCursor(cursor);
    let place: Partial<Place> = saved ?? { seq: args.since };
    let messages = 0;
    const filter = { id, recordType: args["record-type"], mediaType: args["media-type"] };
    const subscription = { ...filter, since: place.seq, inbox: place.inbox, maxAgeMs, wait, signal };
    for await (const event of (await clientOf(args)).events(subscription)) {
      const { type, data } = event;
      if (type === "connected" && place.seq && resumeAfter(place, data) === 0) {
        complain(`message ${place.seq} was in another inbox, so this one is replayed from its start`);
      }
      if (!(await handle(event, args, signal))) return;
      // The cursor moves only after the event has been handled.
      const reached = placeAfter(event, place);
      if (reached && cursor !== undefined) await writeCursor(cursor, reached);
      place = reached ?? place;
      if (type === "message") messages++;
      if (messages >= count) return;
    }
  },
});

/** Resolves to false if a shutdown came before the event was handled. */
async function handle(event: ClientEvent, args: Arguments<typeof options>, stopping: AbortSignal): Promise<boolean> {
  const { json, format, all, exec, words } = args;
  const { type, data } = event;
  if (type === "connected" || type === "disconnected" || type === "stale" || (type !== "message" && !all)) {
    // Standard output has only the events that were asked for. Outages, gaps and notices go to standard error.
    const kind = type === "stale" ? data.type : type;
    if (all || (kind !== "link" && kind !== "tag")) for (const line of describeEvent(event)) complain(line);
    return true;
  }
  const asPackage = type === "message" && format === "nfc-data";
  const line = JSON.stringify(
    asPackage ? (await import("../nfc-data.ts")).nfcDataPackage(data) : all ? { event: type, ...data } : data,
  );
  if (exec !== undefined) {
    const handler = { program: exec, args: words, timeoutSeconds: args["exec-timeout"], stopping };
    return runHandler(handler, line, eventVariables(event));
  }
  await print(...(json || (format ?? "text") !== "text" ? [line] : describeEvent(event)));
  return true;
}
