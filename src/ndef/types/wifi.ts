/** The Wi-Fi Simple Configuration record, which carries a network's name and key. */
import { z } from "zod";
import { ByteReader, bytes, u16 } from "../../base/bytes.ts";
import { DecodeError } from "../../base/errors.ts";
import { type LeftOut, type RecordCodec, textOfAtMost, valueCodec } from "../record.ts";
import {
  type Attribute,
  type AttributeTable,
  addressBytes,
  addressText,
  type FoundAttribute,
  macAddress,
  type RawAttribute,
  readAttributes,
  splitAttributes,
  textAttribute,
  writeAttributes,
} from "./attributes.ts";

export const WIFI_TYPE = "application/vnd.wfa.wsc";

/** An attribute's type and length take two bytes each. */
const HEADER_LENGTH = 4;
const CREDENTIAL = 0x100e;
/** The network index, which numbers the credentials, is one byte. */
const MAX_CREDENTIALS = 256;
const NETWORK_INDEX: RawAttribute = { code: 0x1026, data: bytes(1) };
/** In both lists, a name's index is its bit number in the attribute's flags. */
const AUTHENTICATIONS = [
  "open",
  "wpa-personal",
  "shared",
  "wpa-enterprise",
  "wpa2-enterprise",
  "wpa2-personal",
] as const;
const ENCRYPTIONS = ["none", "wep", "tkip", "aes"] as const;

export const wifiCredential = z.strictObject({
  ssid: textOfAtMost(32),
  authentication: z.array(z.enum(AUTHENTICATIONS)).optional(),
  encryption: z.array(z.enum(ENCRYPTIONS)).optional(),
  key: textOfAtMost(64).optional(),
  mac: macAddress.optional(),
});
const wifi = z.strictObject({ credentials: z.array(wifiCredential) });
export type Wifi = z.infer<typeof wifi>;
type Credential = z.infer<typeof wifiCredential>;

function flagsAttribute<Name extends string>(code: number, names: readonly Name[]): Attribute<Name[]> {
  return {
    code,
    length: 2,
    read: (data) => names.filter((_, bit) => data.readUInt16BE() & (1 << bit)),
    write: (set) => u16(set.reduce((flags, name) => flags | (1 << names.indexOf(name)), 0)),
  };
}

/** Some writers give the address as text. Nobody needs it to join the network, so any other form is no error. */
function readMac(data: Buffer): string | undefined {
  return data.length === 6 ? addressText(data) : macAddress.safeParse(data.toString().toUpperCase()).data;
}

const ATTRIBUTES: AttributeTable<Credential> = {
  ssid: textAttribute(0x1045),
  authentication: flagsAttribute(0x1003, AUTHENTICATIONS),
  encryption: flagsAttribute(0x100f, ENCRYPTIONS),
  key: textAttribute(0x1027),
  mac: { code: 0x1020, read: readMac, write: addressBytes },
};

function readRawAttributes(reader: ByteReader, leftOut: LeftOut): FoundAttribute[] {
  const next = (): RawAttribute | undefined => {
    // Too few bytes for a header are padding.
    if (reader.remaining < HEADER_LENGTH) return undefined;
    const code = reader.u16("attribute type");
    const length = reader.u16("attribute length");
    // A credential that claims more bytes than there are may still hold whole attributes.
    const isCut = code === CREDENTIAL && length > reader.remaining;
    if (isCut) leftOut(reader.error("credential", `needs ${length} bytes, ${reader.remaining} left`));
    return { code, data: isCut ? reader.rest() : reader.take(length, "attribute value") };
  };
  return splitAttributes(reader, next, leftOut);
}

function writeRawAttributes(items: readonly RawAttribute[]): Buffer {
  return Buffer.concat(items.map(({ code, data }) => bytes(u16(code), u16(data.length), data)));
}

function readCredential({ data }: RawAttribute, leftOut: LeftOut): Credential[] {
  const reader = new ByteReader(data, "Wi-Fi credential");
  const { ssid, ...rest } = readAttributes(reader, readRawAttributes(reader, leftOut), ATTRIBUTES, leftOut);
  if (ssid !== undefined) return [{ ssid, ...rest }];
  leftOut(reader.error("SSID", "is missing"));
  return [];
}

/** A credential must have every attribute, so those left out get the usual values. */
function writeCredential(given: Credential): RawAttribute {
  const { ssid, key = "", mac = "FF:FF:FF:FF:FF:FF" } = given;
  const { authentication = [key ? "wpa2-personal" : "open"], encryption = [key ? "aes" : "none"] } = given;
  const items = writeAttributes<Credential>({ ssid, authentication, encryption, key, mac }, ATTRIBUTES);
  return { code: CREDENTIAL, data: writeRawAttributes([NETWORK_INDEX, ...items]) };
}

export const wifiCodec: RecordCodec = valueCodec(
  wifi,
  (payload, leftOut) => {
    const reader = new ByteReader(payload, "Wi-Fi record");
    // In a password handover, the total length comes first.
    if (payload.length >= 2 && payload.readUInt16BE() === payload.length - 2) reader.take(2, "length");
    const reasons: DecodeError[] = [];
    const note: LeftOut = (reason) => void reasons.push(reason);
    const items = readRawAttributes(reader, note).filter(({ code }) => code === CREDENTIAL);
    if (items.length > MAX_CREDENTIALS)
      throw new DecodeError(`Wi-Fi record: it has over ${MAX_CREDENTIALS} credentials`);
    const credentials = items.flatMap((item) => readCredential(item, note));
    const [reason] = reasons;
    if (reason && credentials.length === 0) throw reason;
    if (reason) leftOut(reason);
    return { credentials };
  },
  ({ credentials }) => writeRawAttributes(credentials.map(writeCredential)),
);
