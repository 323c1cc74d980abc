/** The Text record of the Text RTD (Record Type Definition): a status byte, a language code, then the text. */
import { z } from "zod";
import { ByteReader, bytes } from "../../base/bytes.ts";
import { checked, type RecordCodec, type RecordContent, TEXT_ENCODINGS } from "../record.ts";

/** The status byte holds the encoding and the length of the language code (Text RTD 3.2.1). */
const UTF_16 = 0x80;
const LANG_LENGTH_MASK = 0x3f;
const BOM = "\ufeff";

const content = z.object({
  text: z.string(),
  lang: z
    .string()
    .regex(/^[ -~]{0,63}$/, "must be at most 63 ASCII characters")
    .default("en"),
  encoding: z.enum(TEXT_ENCODINGS).default("utf-8"),
});

/** Writers in C end a URL, a name or a key with NUL, or fill a field of fixed size with it. */
export function withoutPadding(text: string): string {
  let end = text.length;
  while (text[end - 1] === "\0") end--;
  return text.slice(0, end);
}

/** Reads the rest as text. Bytes that are invalid in the encoding throw a DecodeError, so the record stays raw. */
export function readText(reader: ByteReader, field: string, encoding: RecordContent["encoding"] = "utf-8"): string {
  const { offset } = reader;
  const data = reader.rest();
  try {
    // Not every build of Node has a decoder for big-endian UTF-16.
    const [label, input] = encoding === "utf-16be" ? ["utf-16le", Buffer.from(data).swap16()] : [encoding, data];
    return new TextDecoder(label, { fatal: true, ignoreBOM: encoding === "utf-8" }).decode(input);
  } catch {
    throw reader.error(field, `is not valid ${encoding.toUpperCase()}`, offset);
  }
}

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

export const textCodec: RecordCodec = {
  decode(payload: Buffer): RecordContent {
    const reader = new ByteReader(payload, "Text record");
    const { lang, encoding } = readTextHeader(payload);
    reader.take(1 + lang.length, "header");
    return { text: readText(reader, "text", encoding), lang, encoding };
  },
  encode(record: unknown): Buffer {
    const { text, lang, encoding } = checked(content, record);
    const data = encoding === "utf-8" ? Buffer.from(text) : Buffer.from(BOM + text, "utf16le");
    return bytes(textHeader(lang, encoding), encoding === "utf-16be" ? data.swap16() : data);
  },
};
