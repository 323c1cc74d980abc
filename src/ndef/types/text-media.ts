/** The records of the media types text/*, whose payload is text in some charset. */
import { z } from "zod";
import { EMPTY } from "../../base/bytes.ts";
import { checked, EncodeError, type RecordCodec, type RecordInit } from "../record.ts";

const BYTE_ORDER_MARKS: ReadonlyMap<string, string> = new Map([
  ["efbbbf", "utf-8"],
  ["feff", "utf-16be"],
  ["fffe", "utf-16le"],
]);

/** The first `charset` parameter in a media type or a vCard. */
export function charsetIn(text: string): string | undefined {
  return /; {0,8}charset="?([\w.:-]{1,40})/i.exec(text)?.[1];
}

/** Undefined for a charset that is not known and, with `fatal`, for bytes that are invalid in it. */
function decodeAs(data: Buffer, charset: string, fatal = false): string | undefined {
  try {
    const decoder = new TextDecoder(charset, { fatal });
    // Unless they stream, some releases of Node read Windows-1252 as Latin-1.
    return decoder.decode(data, { stream: true }) + decoder.decode();
  } catch {
    return undefined;
  }
}

export function markedCharset(data: Buffer): string | undefined {
  return BYTE_ORDER_MARKS.get(data.toString("hex", 0, 3)) ?? BYTE_ORDER_MARKS.get(data.toString("hex", 0, 2));
}

/** Reads text by its byte order mark, or else `charset`. With neither it is UTF-8 if it can be, or Windows-1252. */
export function decodeCharset(data: Buffer, charset: string | undefined): string {
  const named = markedCharset(data) ?? charset;
  return (
    (named === undefined ? undefined : decodeAs(data, named)) ??
    decodeAs(data, "utf-8", true) ??
    decodeAs(data, "windows-1252") ??
    data.toString("latin1")
  );
}

export function textMediaCodec(mediaType: string): RecordCodec {
  const charset = charsetIn(mediaType);
  return {
    decode: (payload) => ({ text: decodeCharset(payload, charset) }),
    encode(record: RecordInit, nested: (records: readonly RecordInit[]) => Buffer): Buffer {
      if (record.value !== undefined) throw new EncodeError(["value"], "means nothing for this type: give a text");
      if (record.records) return nested(record.records);
      if (record.text === undefined) return EMPTY;
      const text = checked(z.string(), record.text, "text");
      const utf8 = Buffer.from(text);
      if (charset === undefined || /^utf-?8$/i.test(charset)) return utf8;
      const forms = [utf8, Buffer.from(text, "latin1"), Buffer.from(`\ufeff${text}`, "utf16le")];
      const mayHaveMark = /^utf-16/i.test(charset);
      const data = forms.slice(0, mayHaveMark ? 3 : 2).find((form) => decodeCharset(form, charset) === text);
      if (!data) throw new EncodeError(["text"], `cannot be written in ${charset}: give a payload, or use UTF-8`);
      return data;
    },
  };
}
