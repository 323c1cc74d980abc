/** The Smart Poster record: a URL with titles, icons and a suggested action, as a nested message (Smart Poster 3.3). */
import { z } from "zod";
import { ByteReader, bytes, u32 } from "../../base/bytes.ts";
import { DecodeError } from "../../base/errors.ts";
import { checked, type RecordCodec, type RecordInit, unsigned, valueCodec } from "../record.ts";
import { readText, withoutPadding } from "./text.ts";

/** The index of an action is its code (Smart Poster 3.3.3). */
const POSTER_ACTIONS = ["do", "save", "edit"] as const;

const action = z.enum(POSTER_ACTIONS);
const smartPoster = z.strictObject({
  titles: z.array(z.strictObject({ text: z.string(), lang: z.string().optional() })).optional(),
  action: action.optional(),
  /** The size in bytes of what the URL leads to (Smart Poster 3.3.5). */
  size: unsigned(32).optional(),
  mediaType: z.string().optional(),
  icons: z.array(z.strictObject({ mediaType: z.string(), payload: z.base64() })).optional(),
});
export type SmartPoster = z.infer<typeof smartPoster>;

function readAction(payload: Buffer): z.infer<typeof action> {
  const reader = new ByteReader(payload, "action record");
  const name = POSTER_ACTIONS[reader.u8("action")];
  if (!name) throw reader.error("action", "is reserved", 0);
  return name;
}

/** The types found only inside a smart poster: action, size and media type (Smart Poster 3.3.3, 3.3.5, 3.3.6). */
export const smartPosterParts: Readonly<Record<string, RecordCodec>> = {
  act: valueCodec(action, readAction, (name) => bytes(POSTER_ACTIONS.indexOf(name))),
  s: valueCodec(unsigned(32), (payload) => new ByteReader(payload, "size record").u32("size"), u32),
  t: valueCodec(
    z.string(),
    (payload) => withoutPadding(readText(new ByteReader(payload, "type record"), "media type")),
    (text) => Buffer.from(text),
  ),
};
const PART_KEYS = { act: "action", s: "size", t: "mediaType" } as const;

export const smartPosterCodec: RecordCodec = {
  decode(payload, nested) {
    const records = nested(payload);
    // The URI record is the only part that a poster must have (Smart Poster 3.3.1).
    const url = records.find((record) => record.recordType === "url")?.url;
    if (url === undefined) throw new DecodeError("Smart Poster: the message at offset 0 has no readable URI record");
    const value: Record<string, unknown> = {};
    const titles = records.flatMap(({ recordType, text, lang }) =>
      recordType === "text" && text !== undefined ? { text, lang } : [],
    );
    const icons = records.flatMap(({ mediaType = "", payload }) =>
      /^(image|video)\//i.test(mediaType) ? { mediaType, payload } : [],
    );
    if (titles.length > 0) value.titles = titles;
    for (const [type, key] of Object.entries(PART_KEYS)) {
      const part = records.find((record) => record.recordType === type)?.value;
      if (part !== undefined) value[key] = part;
    }
    if (icons.length > 0) value.icons = icons;
    return { url, value, records };
  },
  encode(record, nested) {
    if (record.records) return nested(record.records);
    const poster = checked(smartPoster, record.value ?? {}, "value");
    const parts = Object.entries(PART_KEYS).map(
      ([recordType, key]): RecordInit => ({ recordType, value: poster[key] }),
    );
    return nested([
      { recordType: "url", url: checked(z.string(), record.url, "url") },
      ...(poster.titles ?? []).map((title) => ({ recordType: "text", ...title })),
      ...parts.filter(({ value }) => value !== undefined),
      ...(poster.icons ?? []).map((icon) => ({ recordType: "mime", ...icon })),
    ]);
  },
};
