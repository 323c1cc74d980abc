/** The URI record of the URI RTD (Record Type Definition): a code for a common prefix, then the rest of the URI. */
import { z } from "zod";
import { ByteReader } from "../../base/bytes.ts";
import { checked, type RecordCodec, type RecordContent, type RecordInit } from "../record.ts";
import { readText, withoutPadding } from "./text.ts";
import { prefixOf, uriPayload } from "./uri-prefix.ts";

export const uriCodec: RecordCodec = {
  decode(payload: Buffer): RecordContent {
    const reader = new ByteReader(payload, "URI record");
    const prefix = prefixOf(reader.u8("identifier code"));
    return { url: prefix + withoutPadding(readText(reader, "URI")) };
  },
  encode: (record: RecordInit): Buffer => uriPayload(checked(z.string(), record.url, "url")),
};
