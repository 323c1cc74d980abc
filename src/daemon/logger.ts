/** The daemon's log, for standard error or systemd's journal. */
import winston from "winston";
import { type Log, type LogLevel, makeLog, textOf } from "../base/log.ts";
import { printable } from "../base/strings.ts";

const MAX_LINE_LENGTH = 5000;
/** The prefixes from which the journal takes a line's priority. */
const JOURNAL_PRIORITY: Readonly<Record<string, string>> = { error: "<3>", warn: "<4>", info: "<6>", debug: "<7>" };

/** Writes each entry as one line, whatever its text holds. Lines for the journal get no time, as it adds its own. */
export function createLog(level: LogLevel, stream: NodeJS.WritableStream = process.stderr): Log {
  const toJournal = Boolean(process.env.JOURNAL_STREAM && process.env.NOTIFY_SOCKET);
  const logger = winston.createLogger({
    level,
    format: winston.format.printf(({ level, message }) => {
      const head = toJournal ? JOURNAL_PRIORITY[level] : `${new Date().toISOString()} ${level.padEnd(5)} `;
      return head + printable(String(message).slice(0, MAX_LINE_LENGTH));
    }),
    transports: [new winston.transports.Stream({ stream })],
  });
  const { levels } = logger;
  return makeLog((entryLevel, text) => {
    if ((levels[entryLevel] ?? 0) <= (levels[level] ?? 0)) logger.log({ level: entryLevel, message: textOf(text) });
  });
}
