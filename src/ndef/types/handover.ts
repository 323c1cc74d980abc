/** The records of Connection Handover, by which two devices agree to move to a carrier such as Bluetooth or Wi-Fi. */
import { z } from "zod";
import { ByteReader, bytes, EMPTY, u16, u32 } from "../../base/bytes.ts";
import { checked, type RecordCodec, type RecordInit, textOfAtMost, unsigned, valueCodec } from "../record.ts";

const POWER_STATES = ["inactive", "active", "activating", "unknown"] as const;
/** The error reason whose data is a 32-bit size limit. Other reasons have one byte of data: milliseconds to wait. */
const TOO_LARGE = 2;

const alternativeCarrier = z.strictObject({
  powerState: z.enum(POWER_STATES),
  /** The ID of the record that describes the carrier. */
  reference: textOfAtMost(255),
  auxiliary: z.array(textOfAtMost(255)).max(255).default([]),
});
const handoverError = z
  .strictObject({ reason: unsigned(8), data: unsigned(32) })
  .refine(({ reason, data }) => reason === TOO_LARGE || data < 256, { path: ["data"], error: "must be below 256" });
const handover = z.strictObject({
  version: z
    .string()
    .regex(/^(1[0-5]|\d)\.(1[0-5]|\d)$/, 'must be like "1.2"')
    .default("1.2"),
  collisionResolution: unsigned(16).optional(),
  carriers: z.array(alternativeCarrier).default([]),
  error: handoverError.optional(),
});
const handoverCarrier = z.strictObject({ tnf: unsigned(3), type: textOfAtMost(255), data: z.base64().default("") });

/** The value of a handover request (Hr), select (Hs), mediation (Hm) or initiate (Hi) record. */
export type Handover = z.infer<typeof handover>;
/** The value of a handover carrier (Hc) record. */
export type HandoverCarrier = z.infer<typeof handoverCarrier>;

function counted(text: string): Buffer {
  return bytes(Buffer.byteLength(text), Buffer.from(text));
}

/** The types found only inside a handover record: collision resolution, alternative carrier and error. */
export const handoverParts: Readonly<Record<string, RecordCodec>> = {
  cr: valueCodec(unsigned(16), (payload) => new ByteReader(payload, "collision resolution").u16("number"), u16),
  ac: valueCodec(
    alternativeCarrier,
    (payload) => {
      const reader = new ByteReader(payload, "alternative carrier");
      const powerState = POWER_STATES[reader.u8("power state") & 3] ?? "unknown";
      const reference = reader.counted("carrier data reference").toString();
      const length = reader.u8("auxiliary reference count");
      const auxiliary = Array.from({ length }, () => reader.counted("auxiliary reference").toString());
      return { powerState, reference, auxiliary };
    },
    ({ powerState, reference, auxiliary }) =>
      bytes(POWER_STATES.indexOf(powerState), counted(reference), auxiliary.length, ...auxiliary.map(counted)),
  ),
  err: valueCodec(
    handoverError,
    (payload) => {
      const reader = new ByteReader(payload, "handover error");
      const reason = reader.u8("reason");
      return { reason, data: reason === TOO_LARGE ? reader.u32("data") : reader.u8("data") };
    },
    ({ reason, data }) => bytes(reason, reason === TOO_LARGE ? u32(data) : data),
  ),
};

export const handoverCodec: RecordCodec = {
  decode(payload, nested) {
    const version = new ByteReader(payload, "handover record").u8("version");
    const records = payload.length > 1 ? nested(payload.subarray(1)) : [];
    const values = (type: string): unknown[] =>
      records.flatMap(({ recordType, value }) => (recordType === type && value !== undefined ? [value] : []));
    const [[collisionResolution], [error]] = [values("cr"), values("err")];
    const value = {
      version: `${version >> 4}.${version & 0x0f}`,
      ...(collisionResolution === undefined ? {} : { collisionResolution }),
      carriers: values("ac"),
      ...(error === undefined ? {} : { error }),
    };
    return { value, records };
  },
  encode(record, nested) {
    const { version, collisionResolution, carriers, error } = checked(handover, record.value ?? {}, "value");
    const [major = 0, minor = 0] = version.split(".").map(Number);
    const parts: RecordInit[] = [
      { recordType: "cr", value: collisionResolution },
      ...carriers.map((value) => ({ recordType: "ac", value })),
      { recordType: "err", value: error },
    ];
    const records = record.records ?? parts.filter(({ value }) => value !== undefined);
    return bytes((major << 4) | minor, records.length > 0 ? nested(records) : EMPTY);
  },
};

export const handoverCarrierCodec: RecordCodec = valueCodec(
  handoverCarrier,
  (payload) => {
    const reader = new ByteReader(payload, "handover carrier");
    const tnf = reader.u8("carrier type format") & 7;
    return { tnf, type: reader.counted("carrier type").toString(), data: reader.rest().toString("base64") };
  },
  ({ tnf, type, data }) => bytes(tnf, counted(type), Buffer.from(data, "base64")),
);
