/** Checks records given as plain JSON, and encodes them as an NDEF (NFC Data Exchange Format) message. */
import { z } from "zod";
import { asBuffer, EMPTY } from "../base/bytes.ts";
import { MAX_NESTING } from "./decoder.ts";
import { joinMessage, MAX_RECORDS, type RawRecord, Tnf } from "./framing.ts";
import { checked, EncodeError, type RecordInit, textOfAtMost } from "./record.ts";
import { codecOf, type TypeName, typeNameOf } from "./types/known-types.ts";

const anything = z.unknown().optional();
const list = z.array(z.unknown()).min(1, "must hold a record").max(MAX_RECORDS);
const rawName = z
  .base64()
  .transform((text): Buffer => Buffer.from(text, "base64"))
  .refine((data) => data.length <= 255, "must be at most 255 bytes")
  .optional();
/** The fields of a record. Each type's codec checks the content fields, so this schema lets them through. */
const fields = z.strictObject({
  recordType: z.string().min(1).optional(),
  // TNF 6 is only for the later chunks of a record (NDEF 3.2.6), and we never write chunks.
  tnf: z.literal([0, 1, 2, 3, 4, 5, 7]).optional(),
  type: z.string().optional(),
  id: z.string().default(""),
  rawType: rawName,
  rawId: rawName,
  payload: z.union([z.base64(), z.instanceof(Uint8Array)], "must be base64").optional(),
  mediaType: z.string().optional(),
  url: z.string().optional(),
  ...{ text: anything, lang: anything, encoding: anything, records: anything, value: anything, error: anything },
});
type Fields = z.infer<typeof fields>;

/** Encodes one message, or throws an EncodeError that names the field. Decoded records can be passed as they are. */
export function encodeMessage(records: readonly RecordInit[]): Buffer {
  return encodeRecords(records, "", 0);
}

function encodeRecords(records: readonly RecordInit[], parent: string, depth: number): Buffer {
  if (depth > MAX_NESTING) throw new EncodeError(["records"], `is nested more than ${MAX_NESTING} deep`);
  checked(list, records, "records");
  return joinMessage(
    records.map((record, index) => {
      try {
        return encodeRecord(record, parent, depth);
      } catch (error) {
        throw error instanceof EncodeError ? new EncodeError(["records", index, ...error.path], error.problem) : error;
      }
    }),
  );
}

function encodeRecord(record: RecordInit, parent: string, depth: number): RawRecord {
  const given = withoutStaleRawNames(checked(fields, record));
  const name = nameOf(given);
  const type = given.rawType ?? Buffer.from(name.type);
  const id = given.rawId ?? Buffer.from(checked(textOfAtMost(255), given.id, "id"));
  const nested = (records: readonly RecordInit[]): Buffer => encodeRecords(records, name.type, depth + 1);
  const payload =
    typeof given.payload === "string"
      ? Buffer.from(given.payload, "base64")
      : (given.payload ?? codecOf(name, parent)?.encode(record, nested) ?? opaquePayload(record, name, nested));
  if (name.tnf === Tnf.empty && payload.length + id.length + type.length > 0) {
    throw new EncodeError([], "an empty record has no type, ID or payload");
  }
  return { tnf: name.tnf, type, id, payload: asBuffer(payload) };
}

/** The text beside a raw name is empty, or has U+FFFD for its lost bytes. Any other text is an edit, and wins. */
function withoutStaleRawNames(given: Fields): Fields {
  const unlessEdited = (raw: Buffer | undefined, text: string | undefined): Buffer | undefined =>
    !text || text.includes("\uFFFD") ? raw : undefined;
  return { ...given, rawType: unlessEdited(given.rawType, given.type), rawId: unlessEdited(given.rawId, given.id) };
}

function nameOf({ recordType, tnf, type, rawType, mediaType, url }: Fields): TypeName {
  const named = recordType === undefined ? undefined : typeNameOf(recordType);
  const chosenTnf = tnf ?? named?.tnf;
  if (chosenTnf === undefined) throw new EncodeError(["recordType"], "is missing, and so is tnf");
  if (rawType) return { tnf: chosenTnf, type: rawType.toString() };
  const fromContent = new Map<number, [field: string, type: string | undefined]>([
    [Tnf.media, ["mediaType", mediaType ?? "application/octet-stream"]],
    [Tnf.absoluteUrl, ["url", url]],
  ]);
  const [field, implied] = fromContent.get(chosenTnf) ?? ["type", named?.type ?? ""];
  return { tnf: chosenTnf, type: checked(textOfAtMost(255), type ?? implied, field) };
}

/** The payload of a type that has no codec. Content that would be lost is refused. */
function opaquePayload(record: RecordInit, name: TypeName, nested: (records: readonly RecordInit[]) => Buffer): Buffer {
  if (record.value !== undefined) throw new EncodeError(["value"], "means nothing for this type: give a payload");
  if (record.records) return nested(record.records);
  if (record.text === undefined) return EMPTY;
  if (name.tnf === Tnf.empty) throw new EncodeError(["text"], "means nothing for an empty record");
  return Buffer.from(checked(z.string(), record.text, "text"));
}
