/** What all tag types share: the area that holds a message in NDEF (NFC Data Exchange Format), and the errors. */
import { LlcpdError } from "../base/errors.ts";

/**
 * - `TAG_LOST`: the tag was taken away.
 * - `IO_ERROR`: the tag is there, but fails a command.
 * - `TIMEOUT`: the tag took too long.
 * - `FORMAT_ERROR`: the tag's content is malformed.
 * - `AUTHENTICATION_ERROR`: the public keys do not open the tag.
 * - `UNSUPPORTED_OPERATION`: the tag cannot hold NDEF.
 * - `TOO_SMALL`, `READ_ONLY`, `NOT_EMPTY`: the tag cannot take this message.
 */
export class TagError extends LlcpdError<
  | "TAG_LOST"
  | "IO_ERROR"
  | "TIMEOUT"
  | "FORMAT_ERROR"
  | "AUTHENTICATION_ERROR"
  | "UNSUPPORTED_OPERATION"
  | "TOO_SMALL"
  | "READ_ONLY"
  | "NOT_EMPTY"
> {}

/** Sends a command to the selected tag, and resolves to its answer. */
export type Exchange = (command: Buffer) => Promise<Buffer>;

/** The place on a tag that holds its NDEF message. */
export interface NdefArea {
  /** The longest message that fits. */
  readonly capacity: number;
  readonly writable: boolean;
  /** The length of the message that the tag holds. */
  readonly length: number;
  read(): Promise<Buffer>;
  /** A tag that is pulled away during the write holds the old message, an empty message or the new message. */
  write(ndef: Buffer): Promise<void>;
}

export const highNibble = (byte: number): number => byte >> 4;
export const lowNibble = (byte: number): number => byte & 0x0f;

/** Reads `length` bytes in as many parts as it takes. `part` may give fewer bytes than remain, but not none. */
export async function readInParts(
  length: number,
  part: (offset: number, remaining: number) => Promise<Buffer>,
): Promise<Buffer> {
  const data = Buffer.alloc(length);
  for (let offset = 0; offset < length; ) {
    const copied = (await part(offset, length - offset)).copy(data, offset);
    if (copied === 0) throw new TagError("IO_ERROR", "the tag stopped in the middle of its message");
    offset += copied;
  }
  return data;
}
