import { asBuffer } from "../base/bytes.ts";
import { DecodeError, tryDecode } from "../base/errors.ts";
import { MAX_RECORDS, type RawRecord, splitMessage, Tnf } from "./framing.ts";
import type { NdefRecord, RecordContent } from "./record.ts";
import { codecOf, recordTypeOf } from "./types/known-types.ts";

/** How many messages may lie within one another, the outermost not counted. */
export const MAX_NESTING = 4;

interface Place {
  readonly parent: string;
  readonly depth: number;
  /** Shared by all the nested messages of one message. */
  readonly budget: { records: number };
}

/**
 * Decodes one NDEF message. Broken framing is a DecodeError. A payload that cannot be decoded is not: its record keeps
 * the raw fields and gains `error`.
 */
export function decodeMessage(message: Uint8Array): NdefRecord[] {
  const place = { parent: "", depth: 0, budget: { records: MAX_RECORDS } };
  return splitMessage(asBuffer(message)).map((raw) => decodeRecord(raw, place));
}

function decodeRecord(raw: RawRecord, place: Place): NdefRecord {
  const name = { tnf: raw.tnf, type: raw.type.toString() };
  const record = {
    recordType: recordTypeOf(name),
    ...name,
    id: raw.id.toString(),
    payload: raw.payload.toString("base64"),
  };
  const nested = (message: Buffer): NdefRecord[] =>
    decodeNested(message, { ...place, parent: name.type, depth: place.depth + 1 });
  const content = tryDecode((): RecordContent => {
    const codec = codecOf(name, place.parent);
    if (codec) return codec.decode(raw.payload, nested);
    if (raw.tnf === Tnf.absoluteUrl) return { url: name.type };
    if (raw.tnf === Tnf.empty && raw.type.length + raw.id.length + raw.payload.length > 0) {
      throw new DecodeError("Empty record: its type, ID and payload lengths at offset 1 must be 0");
    }
    // Nothing says whether an external record holds a message, so bytes that are not one are no error.
    const records = raw.tnf === Tnf.external ? tryDecode(() => nested(raw.payload)) : undefined;
    return Array.isArray(records) ? { records } : {};
  });
  return {
    ...record,
    ...(raw.tnf === Tnf.media && { mediaType: name.type }),
    ...(content instanceof DecodeError ? { error: content.message } : content),
  };
}

function decodeNested(message: Buffer, place: Place): NdefRecord[] {
  if (place.depth > MAX_NESTING) throw new DecodeError(`NDEF: the payload is nested more than ${MAX_NESTING} deep`);
  const records = splitMessage(message);
  place.budget.records -= records.length;
  if (place.budget.records < 0) throw new DecodeError(`NDEF: there are more than ${MAX_RECORDS} nested records`);
  return records.map((raw) => decodeRecord(raw, place));
}
