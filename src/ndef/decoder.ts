/** Decodes an NDEF (NFC Data Exchange Format) message into plain JSON records, nested messages included. */
import { asBuffer } from "../base/bytes.ts";
import { DecodeError, tryDecode } from "../base/errors.ts";
import { MAX_RECORDS, type RawRecord, splitMessage, Tnf } from "./framing.ts";
import type { NdefRecord, RecordContent } from "./record.ts";
import { codecOf, recordTypeOf } from "./types/known-types.ts";

/** How many messages may lie within one another, the outermost not counted. */
export const MAX_NESTING = 4;

interface Nesting {
  /** The type of the enclosing record, or "" in the outermost message. */
  readonly parent: string;
  readonly depth: number;
  /** How many more nested records are allowed. All the messages within one message share this count. */
  readonly budget: { records: number };
}

/**
 * Decodes one NDEF message. Broken framing throws a DecodeError. A record whose payload cannot be decoded keeps
 * its raw fields and gains `error`.
 */
export function decodeMessage(message: Uint8Array): NdefRecord[] {
  const nesting = { parent: "", depth: 0, budget: { records: MAX_RECORDS } };
  return splitMessage(asBuffer(message)).map((raw) => decodeRecord(raw, nesting));
}

function decodeRecord(raw: RawRecord, nesting: Nesting): NdefRecord {
  const name = { tnf: raw.tnf, type: raw.type.toString() };
  const record = {
    recordType: recordTypeOf(name),
    ...name,
    id: raw.id.toString(),
    payload: raw.payload.toString("base64"),
  };
  const nested = (message: Buffer): NdefRecord[] =>
    decodeNested(message, { ...nesting, parent: name.type, depth: nesting.depth + 1 });
  const content = tryDecode((): RecordContent => {
    const codec = codecOf(name, nesting.parent);
    if (codec) return codec.decode(raw.payload, nested);
    if (raw.tnf === Tnf.absoluteUrl) return { url: name.type };
    // An empty record has no type, ID or payload (NDEF 3.2.6).
    if (raw.tnf === Tnf.empty && raw.type.length + raw.id.length + raw.payload.length > 0) {
      throw new DecodeError("Empty record: its type, ID and payload lengths at offset 1 must be 0");
    }
    // An external record may or may not hold a message, so a payload that is not a message is no error.
    const records = raw.tnf === Tnf.external ? tryDecode(() => nested(raw.payload)) : undefined;
    return Array.isArray(records) ? { records } : {};
  });
  return {
    ...record,
    ...(raw.tnf === Tnf.media && { mediaType: name.type }),
    ...(content instanceof DecodeError ? { error: content.message } : content),
  };
}

function decodeNested(message: Buffer, nesting: Nesting): NdefRecord[] {
  if (nesting.depth > MAX_NESTING) throw new DecodeError(`NDEF: the payload is nested more than ${MAX_NESTING} deep`);
  const records = splitMessage(message);
  nesting.budget.records -= records.length;
  if (nesting.budget.records < 0) throw new DecodeError(`NDEF: there are more than ${MAX_RECORDS} nested records`);
  return records.map((raw) => decodeRecord(raw, nesting));
}
