/** Formats a message as a "Standard NFC Data Package", less what a PN532 cannot know, such as signal strength. */
import { createHash } from "node:crypto";
import type { MessageEvent, TagInfo } from "../api/protocol.ts";
import { Tnf } from "../ndef/framing.ts";
import type { NdefRecord } from "../ndef/record.ts";

const TAG_TYPES: Readonly<Record<TagInfo["technology"], string>> = {
  type2: "MIFARE_ULTRALIGHT",
  type3: "NDEF",
  type4a: "ISO14443A",
  type4b: "ISO14443B",
  "mifare-classic": "MIFARE_CLASSIC",
  unknown: "ISO14443A",
};
const RECORD_TYPES: ReadonlyMap<string, string> = new Map([
  ["text", "text"],
  ["url", "uri"],
  ["absolute-url", "uri"],
  ["smart-poster", "smart_poster"],
  ["mime", "mime"],
]);

/** A version 8 UUID from the event's own fields, so that a replayed message has the ID that it had when live. */
function uuidOf({ reader, seq, time }: MessageEvent): string {
  const digits = createHash("sha256").update(`${reader} ${seq} ${time}`).digest("hex");
  return digits.replace(/^(.{8})(.{4}).(.{3}).(.{3})(.{12}).*/, "$1-$2-8$3-8$4-$5");
}

function recordOf({
  recordType,
  tnf,
  type,
  id,
  payload,
  text,
  url,
  lang,
  encoding,
  value,
  records,
  error,
}: NdefRecord): object {
  const readable = recordType === "text" ? text : url;
  return {
    type: tnf === Tnf.external ? "external" : (RECORD_TYPES.get(recordType) ?? "unknown"),
    tnf,
    type_name: type,
    payload: readable ?? payload,
    id: id || undefined,
    metadata: {
      encoding: readable === undefined ? "base64" : encoding?.toUpperCase(),
      language: lang,
      value,
      records: records?.map(recordOf),
      error,
    },
  };
}

/** Fields that are undefined drop out of the JSON. */
export function nfcDataPackage(message: MessageEvent): object {
  const { time, reader, via, serialNumber, ndef, records, tag } = message;
  const data = Buffer.from(ndef, "base64");
  const uid = serialNumber.replaceAll(":", "") || undefined;
  return {
    nfc_data: {
      id: uuidOf(message),
      timestamp: time,
      device_id: reader,
      tag_info: {
        type: tag ? TAG_TYPES[tag.technology] : "NDEF",
        uid,
        technology: tag?.technology ?? via,
        atqa: tag?.atqa,
        sak: tag?.sak,
      },
      raw_data: {
        format: "base64",
        data: ndef,
        size: data.length,
        checksum: createHash("md5").update(data).digest("hex"),
      },
      parsed_data: { format: "ndef", records: records.map(recordOf) },
      read_metadata: tag && { read_time_ms: tag.readMs, read_attempts: tag.attempts, error_count: tag.attempts - 1 },
    },
  };
}
