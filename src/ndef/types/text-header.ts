/** The start of a Text record: its status byte and language code. It needs no zod, so the browser script is small. */
import { ByteReader, bytes } from "../../base/bytes.ts";
import type { RecordContent } from "../record.ts";

/** The status byte holds the encoding and the length of the language code (Text RTD 3.2.1). */
const UTF_16 = 0x80;
const LANG_LENGTH_MASK = 0x3f;

/**
 * Text without a byte order mark is big-endian (Text RTD 3.4), but some writers use little-endian. Latin, Greek,
 * Cyrillic, Hebrew and Arabic all have high bytes below 7, which shows the order. Unclear text counts as big-endian.
 */
function byteOrder(text: Buffer): "utf-16be" | "utf-16le" {
  if (text[0] === 0xff && text[1] === 0xfe) return "utf-16le";
  if (text[0] === 0xfe && text[1] === 0xff) return "utf-16be";
  let lead = 0;
  for (const [index, byte] of text.entries()) if (byte < 7) lead += index % 2 === 1 ? 1 : -1;
  return lead >= 2 && lead > text.length / 4 ? "utf-16le" : "utf-16be";
}

/** The payload up to the text itself. */
export function textHeader(lang: string, encoding: string): Buffer {
  return bytes((encoding === "utf-8" ? 0 : UTF_16) | lang.length, Buffer.from(lang, "latin1"));
}

/** Reads the status byte and the language code, which are there even if the text after them is not valid. */
export function readTextHeader(payload: Buffer): Required<Pick<RecordContent, "lang" | "encoding">> {
  const reader = new ByteReader(payload, "Text record");
  const status = reader.u8("status");
  const lang = reader.take(status & LANG_LENGTH_MASK, "language code").toString("latin1");
  return { lang, encoding: status & UTF_16 ? byteOrder(payload.subarray(reader.offset)) : "utf-8" };
}
