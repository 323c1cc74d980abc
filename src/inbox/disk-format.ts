/** The inbox on disk. docs/inbox.md describes it; a change that an older llcpd would misread needs a new version. */
import { crc32 } from "node:zlib";
import type { StoredMessage } from "../api/daemon-api.ts";
import { INBOX_ID } from "../api/place.ts";
import { bytes } from "../base/bytes.ts";

export const FORMAT_VERSION = 1;
export const HEADER_FILE = "inbox.json";
/** A copy of the identity, in a file that is not written again for each message. */
export const ID_FILE = "inbox.id";

/** What a message file's name says. Retention needs nothing more, so starting up reads no message file. */
export interface Entry {
  readonly seq: number;
  /** In whole seconds since 1970. */
  readonly time: number;
  readonly size: number;
}

const NAME = /^(\d{10,15})_(\d{4}-\d\d-\d\dT\d\d)-(\d\d)-(\d\d)Z_(\d{1,10})\.json$/;

export function nameOf({ seq, time, size }: Entry): string {
  const date = new Date(time * 1000).toISOString().slice(0, 19).replaceAll(":", "-");
  return `${String(seq).padStart(10, "0")}_${date}Z_${size}.json`;
}

export function entryOf(name: string): Entry | undefined {
  const [, seq, hour, minute, second, size] = NAME.exec(name) ?? [];
  const time = Date.parse(`${hour}:${minute}:${second}Z`) / 1000;
  return seq && !Number.isNaN(time) ? { seq: Number(seq), time, size: Number(size) } : undefined;
}

function checksumPrefix(json: Buffer): Buffer {
  return Buffer.from(`{"crc32":"${crc32(json).toString(16).padStart(8, "0")}","message":`);
}
const PREFIX_LENGTH = checksumPrefix(Buffer.from(" ")).length;
const SUFFIX = Buffer.from("}\n");

export function encodeFile({ json }: StoredMessage): Buffer {
  return bytes(checksumPrefix(json), json, SUFFIX);
}

/** Undefined if the file is damaged. */
export function decodeFile(data: Buffer, { seq }: Entry): StoredMessage | undefined {
  const json = data.subarray(PREFIX_LENGTH, -SUFFIX.length);
  if (!checksumPrefix(json).equals(data.subarray(0, PREFIX_LENGTH)) || json.includes("\n")) return undefined;
  const event = parseJson(json.toString());
  return event.seq === seq && Array.isArray(event.records)
    ? { event: event as unknown as StoredMessage["event"], json }
    : undefined;
}

export interface Header {
  readonly id: string;
  readonly lastSeq: number;
  /** The latest message whose sender is known not to send it again. */
  readonly confirmedSeq: number;
}

/** Every header is padded to this length, so that one can be written over another. */
const HEADER_LENGTH = 200;

export function encodeInboxHeader(header: Header): string {
  return `${JSON.stringify({ format: "llcpd-inbox", version: FORMAT_VERSION, ...header }).padEnd(HEADER_LENGTH)}\n`;
}

/** Undefined if the file is damaged. The first release wrote neither `id` nor `confirmedSeq`. */
export function decodeInboxHeader(text: string): (Partial<Header> & { version: number; lastSeq: number }) | undefined {
  const { format, version, id, lastSeq, confirmedSeq } = parseJson(text);
  if (format !== "llcpd-inbox" || typeof version !== "number") return undefined;
  if (version !== FORMAT_VERSION) return { version, lastSeq: 0 };
  if (!isSeq(lastSeq)) return undefined;
  return {
    version,
    lastSeq,
    ...(typeof id === "string" && INBOX_ID.test(id) && { id }),
    ...(isSeq(confirmedSeq) && { confirmedSeq }),
  };
}

function isSeq(value: unknown): value is number {
  return typeof value === "number" && Number.isSafeInteger(value) && value >= 0;
}

function parseJson(text: string): Record<string, unknown> {
  try {
    return Object(JSON.parse(text));
  } catch {
    return {};
  }
}
