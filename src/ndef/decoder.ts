/** Decodes an NDEF (NFC Data Exchange Format) message into plain JSON records, nested messages included. */
import { asBuffer } from "../base/bytes.ts";
import { DecodeError, tryDecode } from "../base/errors.ts";
import { MAX_RECORDS, type RawRecord, splitMessage, Tnf } from "./framing.ts";
import type { NdefRecord, RecordContent } from "./record.ts";
import { codecOf, recordTypeOf } from "./types/known-types.ts";
import { withoutPadding } from "./types/text.ts";

/** How many messages may lie within one another, the outermost not counted. */
export const MAX_NESTING = 4;

/** Decoded fields may add this much JSON to the raw ones: so many bytes for each byte of the message, and a base. */
const JSON_ALLOWANCE = { perByte: 2, base: 192 * 1024 } as const;
/** The wording is short, since thousands of records may carry it. */
const OVER_ALLOWANCE = "too large to decode";
/** A type or ID that takes no more room in JSON than in the message. */
const PLAIN_NAME = /^[ !#-[\]-~]*$/;

/** A record less its payload. */
type Fields = Omit<NdefRecord, "payload">;

interface Nesting {
  /** The type of the enclosing record, or "" in the outermost message. */
  readonly parent: string;
  readonly depth: number;
  /** How many more nested records, and bytes of JSON, are allowed. All the messages within one message share these. */
  readonly budget: { records: number; json: number };
}

/**
 * Decodes one NDEF message. Broken framing throws a DecodeError. A record whose payload cannot be decoded keeps
 * its raw fields and gains `error`.
 */
export function decodeMessage(message: Uint8Array): NdefRecord[] {
  const json = JSON_ALLOWANCE.base + JSON_ALLOWANCE.perByte * message.length;
  const nesting = { parent: "", depth: 0, budget: { records: MAX_RECORDS, json } };
  return splitMessage(asBuffer(message)).map((raw) => decodeRecord(raw, nesting));
}

function decodeRecord(raw: RawRecord, nesting: Nesting): NdefRecord {
  const { budget } = nesting;
  const allowed = budget.json;
  const payload = raw.payload.toString("base64");
  const names = namesOf(raw, (name) => name.toString());
  const content = tryDecode(() => contentOf(raw, names.type, nesting));
  const decoded = content instanceof DecodeError ? { error: content.message } : content;
  const bareNames = namesOf(raw, (name) => (PLAIN_NAME.test(name.toString()) ? name.toString() : ""));
  const bare = { ...bareNames, error: OVER_ALLOWANCE };
  const bareSize = jsonSize(bare);
  const { url, value }: RecordContent = decoded;
  // A smart poster that is too large as a whole loses its nested records first, and its URL last.
  const lesser = url === undefined ? [] : [{ url, value }, { url }];
  for (const kept of [decoded, ...lesser.map((part) => ({ ...part, error: OVER_ALLOWANCE }))]) {
    // Fields that take less room than the error would are free. The cost includes that of the nested records.
    const cost = Math.max(0, jsonSize({ ...names, ...kept }) - bareSize);
    if (cost > allowed) continue;
    budget.json = allowed - cost;
    return { ...names, payload, ...kept };
  }
  budget.json = allowed;
  return { ...bare, payload };
}

function jsonSize(fields: Fields): number {
  return Buffer.byteLength(JSON.stringify(fields));
}

/** The fields that come from a record's header. A type or ID whose text loses bytes is given in base64 too. */
function namesOf(raw: RawRecord, textOf: (name: Buffer) => string): Fields {
  const [type, id] = [textOf(raw.type), textOf(raw.id)];
  return {
    recordType: recordTypeOf({ tnf: raw.tnf, type }),
    tnf: raw.tnf,
    type,
    id,
    ...(!raw.type.equals(Buffer.from(type)) && { rawType: raw.type.toString("base64") }),
    ...(!raw.id.equals(Buffer.from(id)) && { rawId: raw.id.toString("base64") }),
    ...(raw.tnf === Tnf.media && { mediaType: type }),
  };
}

function contentOf(raw: RawRecord, type: string, nesting: Nesting): RecordContent {
  const nested = (message: Buffer): NdefRecord[] =>
    decodeNested(message, { ...nesting, parent: type, depth: nesting.depth + 1 });
  const codec = codecOf({ tnf: raw.tnf, type }, nesting.parent);
  if (codec) return codec.decode(raw.payload, nested);
  if (raw.tnf === Tnf.absoluteUrl) return { url: withoutPadding(type) };
  // An empty record has no type, ID or payload (NDEF 3.2.6).
  if (raw.tnf === Tnf.empty && raw.type.length + raw.id.length + raw.payload.length > 0) {
    throw new DecodeError("Empty record: its type, ID and payload lengths at offset 1 must be 0");
  }
  if (raw.tnf !== Tnf.external) return {};
  const records = tryDecode(() => nested(raw.payload));
  if (!(records instanceof DecodeError)) return { records };
  // An external record may or may not hold a message, so a payload that is not a message is no error.
  return records.message === OVER_ALLOWANCE ? { error: OVER_ALLOWANCE } : {};
}

function decodeNested(message: Buffer, nesting: Nesting): NdefRecord[] {
  if (nesting.depth > MAX_NESTING) throw new DecodeError(`NDEF: the payload is nested more than ${MAX_NESTING} deep`);
  const records = splitMessage(message);
  nesting.budget.records -= records.length;
  if (nesting.budget.records < 0) throw new DecodeError(`NDEF: there are more than ${MAX_RECORDS} nested records`);
  // The nested payloads are paid for first, in base64, so that their content gets only what is left.
  nesting.budget.json -= Math.ceil(message.length / 3) * 4;
  if (nesting.budget.json < 0) throw new DecodeError(OVER_ALLOWANCE);
  return records.map((raw) => decodeRecord(raw, nesting));
}
