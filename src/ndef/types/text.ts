/** The Text record of the Text RTD (Record Type Definition): a status byte, a language code, then the text. */
import { z } from "zod";
import { ByteReader, bytes } from "../../base/bytes.ts";
import { checked, type RecordCodec, type RecordContent, TEXT_ENCODINGS } from "../record.ts";
import { readTextHeader, textHeader } from "./text-header.ts";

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
