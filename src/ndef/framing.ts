/** Splits an NDEF (NFC Data Exchange Format) message into raw records, and joins records into a message (NDEF 3.2). */

import { ByteReader, bytes, EMPTY, u32 } from "../base/bytes.ts";
import { DecodeError, tryDecode } from "../base/errors.ts";

/** A record's TNF (type name format) says what kind of name its type field holds (NDEF 3.2.6). */
export const Tnf = { empty: 0, wellKnown: 1, media: 2, absoluteUrl: 3, external: 4, unknown: 5, unchanged: 6 } as const;

// The flags of a record's first byte (NDEF 3.2.1 to 3.2.5): message begin, message end, chunk flag, short record,
// and ID length present.
const MB = 0x80;
const ME = 0x40;
const CF = 0x20;
const SR = 0x10;
const IL = 0x08;
const TNF_MASK = 0x07;

/** Without a limit, 1 MB of three-byte records would become 30 MB of JSON. No real message comes near the limit. */
export const MAX_RECORDS = 4096;

/** A record as the framing has it, with its chunks joined. */
export interface RawRecord {
  readonly tnf: number;
  readonly type: Buffer;
  readonly id: Buffer;
  readonly payload: Buffer;
}

/** Splits exactly one NDEF message into its records, or throws a DecodeError that names the field and offset. */
export function splitMessage(data: Buffer): RawRecord[] {
  const reader = new ByteReader(data, "NDEF");
  const records: RawRecord[] = [];
  let chunks: RawRecord[] = [];
  for (let header = 0; !(header & ME); ) {
    const { offset } = reader;
    const fail = (field: string, problem: string): Error => reader.error(field, problem, offset);
    header = reader.u8("record header");
    const record = readRecord(reader, header);
    const [first = record] = chunks;
    // These checks are the rules for a message (NDEF 2.3.1) and for a record that comes in chunks (NDEF 2.3.3).
    if (Boolean(header & MB) !== (offset === 0)) throw fail("MB", "must be set in the first record alone");
    if ((record.tnf === Tnf.unchanged) !== (first !== record)) throw fail("TNF", "must be 6 in later chunks alone");
    if (first !== record && record.type.length + record.id.length > 0) throw fail("chunk", "has a type or an ID");
    if (header & CF && header & ME) throw fail("ME", "is set in the middle of a chunked record");
    if (records.length === MAX_RECORDS) throw fail("record", `is one more than the limit of ${MAX_RECORDS}`);
    chunks.push(record);
    if (header & CF) continue;
    records.push(first === record ? record : { ...first, payload: Buffer.concat(chunks.map((c) => c.payload)) });
    chunks = [];
  }
  if (reader.remaining > 0) throw reader.error("data", "follows the end of the message");
  return records;
}

function readRecord(reader: ByteReader, header: number): RawRecord {
  const typeLength = reader.u8("type length");
  const payloadLength = header & SR ? reader.u8("payload length") : reader.u32("payload length");
  const idLength = header & IL ? reader.u8("ID length") : 0;
  return {
    tnf: header & TNF_MASK,
    type: reader.take(typeLength, "type"),
    id: reader.take(idLength, "ID"),
    payload: reader.take(payloadLength, "payload"),
  };
}

/** Types and IDs must fit 255 bytes (NDEF 4.3). Records are short (NDEF 3.2.4) where possible, and never chunked. */
export function joinMessage(records: readonly RawRecord[]): Buffer {
  const encoded = records.map(({ tnf, type, id, payload }, index) => {
    const short = payload.length < 256;
    const place = (index === 0 ? MB : 0) | (index === records.length - 1 ? ME : 0);
    const header = place | (short ? SR : 0) | (id.length > 0 ? IL : 0) | tnf;
    return bytes(
      header,
      type.length,
      short ? payload.length : u32(payload.length),
      id.length || EMPTY,
      type,
      id,
      payload,
    );
  });
  return Buffer.concat(encoded);
}

export function isMessage(data: Buffer): boolean {
  return !(tryDecode(() => splitMessage(data)) instanceof DecodeError);
}
