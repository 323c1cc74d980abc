/** Lets TypeScript know what a decoded record of each type holds. */
import type { NdefRecord, RecordContent } from "./record.ts";
import type { Handover, HandoverCarrier } from "./types/handover.ts";
import type { SmartPoster } from "./types/smart-poster.ts";

type With<Fields extends keyof RecordContent> = Required<Pick<RecordContent, Fields>>;

interface Contents {
  text: With<"text" | "lang" | "encoding">;
  url: With<"url">;
  "absolute-url": With<"url">;
  "smart-poster": With<"url" | "records"> & { readonly value: SmartPoster };
  mime: With<"mediaType">;
  "android.com:pkg": { readonly value: { readonly package: string } };
  Hr: With<"records"> & { readonly value: Handover };
  Hs: With<"records"> & { readonly value: Handover };
  Hc: { readonly value: HandoverCarrier };
}

/** The field of each type that is missing if its payload could not be decoded. */
const DECODED: { readonly [Type in keyof Contents]: keyof Contents[Type] } = {
  text: "text",
  url: "url",
  "absolute-url": "url",
  "smart-poster": "url",
  mime: "mediaType",
  "android.com:pkg": "value",
  Hr: "value",
  Hs: "value",
  Hc: "value",
};

/** Whether a record has this `recordType`, and was decoded. A tag can hold a text record with no valid text. */
export function isRecord<Type extends keyof Contents>(
  record: NdefRecord | undefined,
  recordType: Type,
): record is NdefRecord & { readonly recordType: Type } & Contents[Type] {
  return record?.recordType === recordType && Reflect.get(record, DECODED[recordType]) !== undefined;
}
