import { LlcpdError } from "../base/errors.ts";

/**
 * - `TAG_LOST`: it was taken away. `IO_ERROR`: it is there and does not do as told. `TIMEOUT`: it took too long.
 * - `FORMAT_ERROR`: what it holds makes no sense. `AUTHENTICATION_ERROR`: the public keys do not open it.
 * - `UNSUPPORTED_OPERATION`: it cannot hold NDEF. `TOO_SMALL`, `READ_ONLY`, `NOT_EMPTY`: it cannot take this message.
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
  /** The length of the message that it holds. */
  readonly length: number;
  read(): Promise<Buffer>;
  /** Ordered so that a tag that is pulled away holds the old message, an empty one or the new one. */
  write(ndef: Buffer): Promise<void>;
}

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
