/** The logging interface that every layer uses, free of any logging library. */

export const LOG_LEVELS = ["error", "warn", "info", "debug"] as const;
export type LogLevel = (typeof LOG_LEVELS)[number];

/** Text that is costly to build can be a function, which is called only if the line is shown. */
export type LogText = string | (() => string);
export type Log = Readonly<Record<LogLevel, (text: LogText) => void>>;

export function makeLog(write: (level: LogLevel, text: LogText) => void): Log {
  return {
    error: (text: LogText): void => write("error", text),
    warn: (text: LogText): void => write("warn", text),
    info: (text: LogText): void => write("info", text),
    debug: (text: LogText): void => write("debug", text),
  };
}

export const silentLog: Log = makeLog(() => {});

export function textOf(text: LogText): string {
  return typeof text === "function" ? text() : String(text);
}

export function prefixed(log: Log, prefix: string): Log {
  return makeLog((level, text) => log[level](() => `${prefix}: ${textOf(text)}`));
}
