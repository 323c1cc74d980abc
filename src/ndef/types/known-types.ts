/** Which type name stands for which record, and which codec reads its payload. */
import { z } from "zod";
import { ByteReader } from "../../base/bytes.ts";
import { Tnf } from "../framing.ts";
import { type RecordCodec, valueCodec } from "../record.ts";
import { BLUETOOTH_LE_TYPE, BLUETOOTH_TYPE, bluetoothCodec, bluetoothLeCodec } from "./bluetooth.ts";
import { contactCodec, VCARD_TYPES } from "./contact.ts";
import { handoverCarrierCodec, handoverCodec, handoverParts } from "./handover.ts";
import { smartPosterCodec, smartPosterParts } from "./smart-poster.ts";
import { readText, textCodec, withoutPadding } from "./text.ts";
import { textMediaCodec } from "./text-media.ts";
import { uriCodec } from "./uri.ts";
import { WIFI_TYPE, wifiCodec } from "./wifi.ts";

export interface TypeName {
  readonly tnf: number;
  readonly type: string;
}

/** The record types that Web NFC names (Web NFC 9.3). Where `type` is missing, the record's content supplies it. */
const STANDARD: ReadonlyMap<string, { tnf: number; type?: string }> = new Map([
  ["empty", { tnf: Tnf.empty, type: "" }],
  ["text", { tnf: Tnf.wellKnown, type: "T" }],
  ["url", { tnf: Tnf.wellKnown, type: "U" }],
  ["smart-poster", { tnf: Tnf.wellKnown, type: "Sp" }],
  ["mime", { tnf: Tnf.media }],
  ["absolute-url", { tnf: Tnf.absoluteUrl }],
  ["unknown", { tnf: Tnf.unknown, type: "" }],
]);

/** The TNF and type for a record type. A name not in `STANDARD` is external if it has a colon, or else well-known. */
export function typeNameOf(recordType: string): { tnf: number; type?: string } {
  return STANDARD.get(recordType) ?? { tnf: recordType.includes(":") ? Tnf.external : Tnf.wellKnown, type: recordType };
}

export function recordTypeOf({ tnf, type }: TypeName): string {
  if (tnf === Tnf.empty) return "empty";
  for (const [name, standard] of STANDARD) if (standard.tnf === tnf && (standard.type ?? type) === type) return name;
  // A type name must not pass for a kind of record that it is not, such as an external type called "text".
  return type !== "" && !STANDARD.has(type) && typeNameOf(type).tnf === tnf ? type : "unknown";
}

const androidApplicationCodec = valueCodec(
  z.strictObject({ package: z.string() }),
  (payload) => ({
    package: withoutPadding(readText(new ByteReader(payload, "Android application record"), "package name")),
  }),
  (value) => Buffer.from(value.package),
);

const HANDOVER_TYPES = ["Hr", "Hs", "Hm", "Hi"];
const within = (parent: string, parts: Readonly<Record<string, RecordCodec>>): [string, RecordCodec][] =>
  Object.entries(parts).map(([type, codec]) => [`${parent}:${type}`, codec]);

const WELL_KNOWN = new Map<string, RecordCodec>([
  ["T", textCodec],
  ["U", uriCodec],
  ["Sp", smartPosterCodec],
  ["Hc", handoverCarrierCodec],
  ...HANDOVER_TYPES.map((type): [string, RecordCodec] => [type, handoverCodec]),
]);
const LOCAL = new Map<string, RecordCodec>([
  ...within("Sp", smartPosterParts),
  ...HANDOVER_TYPES.flatMap((type) => within(type, handoverParts)),
]);
const MEDIA = new Map([
  [BLUETOOTH_TYPE, bluetoothCodec],
  [BLUETOOTH_LE_TYPE, bluetoothLeCodec],
  [WIFI_TYPE, wifiCodec],
]);

/** Parameters, as in `text/plain; charset=utf-8`, play no part in the choice. */
function mediaCodecOf(mediaType: string): RecordCodec | undefined {
  const name = mediaType.replace(/;.*/s, "").trim().toLowerCase();
  if (VCARD_TYPES.includes(name)) return contactCodec(mediaType);
  return name.startsWith("text/") ? textMediaCodec(mediaType) : MEDIA.get(name);
}

/**
 * A local type means something only within its `parent` (RTD 2.3). Media types and external types are compared
 * without case (for external types, RTD 3.3). RTD is the NFC Forum's Record Type Definition.
 */
export function codecOf({ tnf, type }: TypeName, parent: string): RecordCodec | undefined {
  if (tnf === Tnf.wellKnown) return WELL_KNOWN.get(type) ?? LOCAL.get(`${parent}:${type}`);
  if (tnf === Tnf.media) return mediaCodecOf(type);
  return tnf === Tnf.external && type.toLowerCase() === "android.com:pkg" ? androidApplicationCodec : undefined;
}
