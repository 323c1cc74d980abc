/** A trace is text: a first line with its version, then one line for each thing that happened on a serial line. */
import { DecodeError } from "../base/errors.ts";

const MAGIC = "# llcpd trace ";
const VERSION = 1;
export const TRACE_HEADER: string = `${MAGIC}${VERSION}\n`;

export interface TraceEntry {
  /** The time since the trace began, in milliseconds. */
  readonly time: number;
  /** The reader's number, from 1. A note in the trace gives each reader's name. */
  readonly reader: number;
  /** `>` is bytes to the chip, `<` is bytes from the chip, and `#` is a note. */
  readonly kind: ">" | "<" | "#";
  /** Bytes in hex, or the note. */
  readonly text: string;
}

const LINE = /^(\d{1,12}(?:\.\d+)?) (\d{1,3}) (?:([<>]) ((?:[0-9a-f]{2})+)|(#) (.*))$/i;

export function formatEntry({ time, reader, kind, text }: TraceEntry): string {
  return `${time.toFixed(3)} ${reader} ${kind} ${text}\n`;
}

export function isTrace(text: string): boolean {
  return text.startsWith(MAGIC);
}

export function parseTrace(text: string): TraceEntry[] {
  const [header = "", ...lines] = text.split(/\r\n?|\n/);
  if (!isTrace(header)) throw new DecodeError(`it is not a trace: the first line must be "${TRACE_HEADER.trim()}"`);
  if (header.trim() !== TRACE_HEADER.trim()) throw new DecodeError("this trace needs a newer llcpd");
  return lines.flatMap((line, index) => {
    const [, time, reader, arrow, digits, , note = ""] = LINE.exec(line.trim()) ?? [];
    if (time) {
      return {
        time: Number(time),
        reader: Number(reader),
        kind: (arrow ?? "#") as TraceEntry["kind"],
        text: digits ?? note,
      };
    }
    // The last line is cut short if the daemon was killed.
    if (line.trim() === "" || line.startsWith("#") || index === lines.length - 1) return [];
    throw new DecodeError(`line ${index + 2} of the trace is not "time reader direction hex"`);
  });
}
