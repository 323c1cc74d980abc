/** An NDEF (NFC Data Exchange Format) record as plain JSON, and the helpers that every record type's codec uses. */
import { z } from "zod";
import { type DecodeError, LlcpdError } from "../base/errors.ts";
import { pathText, validate } from "../base/validate.ts";

export const TEXT_ENCODINGS = ["utf-8", "utf-16be", "utf-16le"] as const;

/** What the decoders add to a record's raw fields. */
export interface RecordContent {
  readonly mediaType?: string;
  readonly text?: string;
  readonly lang?: string;
  readonly encoding?: (typeof TEXT_ENCODINGS)[number];
  readonly url?: string;
  /** The message nested in a smart poster, a handover record or an external record. */
  readonly records?: readonly NdefRecord[];
  /** The content of the other known types. */
  readonly value?: unknown;
  /** Why the payload, or a field of it, was not decoded. */
  readonly error?: string;
}

/** A record as subscribers get it. It is plain JSON. */
export interface NdefRecord extends RecordContent {
  /** "empty", "text", "url", "smart-poster", "mime", "absolute-url", "unknown", or a type name (Web NFC 9.3). */
  readonly recordType: string;
  /** The type name format, which says what kind of name `type` is (NDEF 3.2.6). */
  readonly tnf: number;
  readonly type: string;
  readonly id: string;
  /** The bytes of the type and of the ID in base64, each only where its text does not give them. */
  readonly rawType?: string;
  readonly rawId?: string;
  /** The raw payload, in base64. */
  readonly payload: string;
}

/** A record to encode: `recordType` and its content, or the raw fields. A `payload` wins over any content. */
export interface RecordInit extends Partial<Omit<NdefRecord, "records" | "payload">> {
  readonly payload?: string | Uint8Array;
  readonly records?: readonly RecordInit[];
}

/** A record cannot be encoded as given. */
export class EncodeError extends LlcpdError<"INVALID_MESSAGE"> {
  readonly path: readonly PropertyKey[];
  readonly problem: string;

  constructor(path: readonly PropertyKey[], problem: string) {
    super("INVALID_MESSAGE", `${pathText(path)}: ${problem}`);
    this.path = path;
    this.problem = problem;
  }
}

/** How one record type's payload maps to content. `nested` works on a message inside the payload. */
export interface RecordCodec {
  decode(payload: Buffer, nested: (message: Buffer) => NdefRecord[]): RecordContent;
  encode(record: RecordInit, nested: (records: readonly RecordInit[]) => Buffer): Buffer;
}

export function checked<T>(schema: z.ZodType<T>, input: unknown, ...at: PropertyKey[]): T {
  return validate(schema, input, (path, problem) => new EncodeError([...at, ...path], problem));
}

/** Takes the reason why a field was left out of a value. The first reason becomes the record's `error`. */
export type LeftOut = (reason: DecodeError) => void;

/** A codec for a type whose whole content is `value`. */
export function valueCodec<T>(
  schema: z.ZodType<T>,
  decode: (payload: Buffer, leftOut: LeftOut) => T,
  encode: (value: T) => Buffer,
): RecordCodec {
  return {
    decode(payload: Buffer): RecordContent {
      let error: string | undefined;
      const value = decode(payload, ({ message }) => {
        error ??= message;
      });
      return { value, ...(error && { error }) };
    },
    encode: ({ value }) => encode(checked(schema, value, "value")),
  };
}

/** A string whose UTF-8 form fits a field. */
export function textOfAtMost(length: number): z.ZodType<string> {
  return z.string().refine((text) => Buffer.byteLength(text) <= length, `must be at most ${length} bytes`);
}

export const unsigned = (bits: number): z.ZodInt =>
  z
    .int()
    .min(0)
    .max(2 ** bits - 1);

/** Whether a message says nothing, as one does that a script has made from an unset variable. */
export function saysNothing(records: readonly NdefRecord[]): boolean {
  const isPlain = (recordType: string): boolean => ["empty", "text", "url", "mime", "unknown"].includes(recordType);
  return records.every(({ recordType, text, url, payload }) => isPlain(recordType) && !(text ?? url ?? payload).trim());
}
