/** The Wi-Fi Simple Configuration record, which carries a network's name and key. */
import { z } from "zod";
import { ByteReader, bytes, u16 } from "../../base/bytes.ts";
import { type RecordCodec, textOfAtMost, valueCodec } from "../record.ts";
import {
  type Attribute,
  type AttributeTable,
  addressBytes,
  addressText,
  macAddress,
  type RawAttribute,
  readAttributes,
  textAttribute,
  writeAttributes,
} from "./attributes.ts";

export const WIFI_TYPE = "application/vnd.wfa.wsc";

const CREDENTIAL = 0x100e;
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

const ATTRIBUTES: AttributeTable<Credential> = {
  ssid: textAttribute(0x1045),
  authentication: flagsAttribute(0x1003, AUTHENTICATIONS),
  encryption: flagsAttribute(0x100f, ENCRYPTIONS),
  key: textAttribute(0x1027),
  mac: { code: 0x1020, length: 6, read: addressText, write: addressBytes },
};

function readRawAttributes(reader: ByteReader): (RawAttribute & { offset: number })[] {
  const items = [];
  while (reader.remaining > 0) {
    const { offset } = reader;
    const code = reader.u16("attribute type");
    items.push({ code, data: reader.take(reader.u16("attribute length"), "attribute value"), offset });
  }
  return items;
}

function writeRawAttributes(items: readonly RawAttribute[]): Buffer {
  return Buffer.concat(items.map(({ code, data }) => bytes(u16(code), u16(data.length), data)));
}

function readCredential({ data }: RawAttribute): Credential {
  const reader = new ByteReader(data, "Wi-Fi credential");
  const { ssid, ...rest } = readAttributes(reader, readRawAttributes(reader), ATTRIBUTES);
  if (ssid === undefined) throw reader.error("SSID", "is missing");
  return { ssid, ...rest };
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
  (payload) => {
    const reader = new ByteReader(payload, "Wi-Fi record");
    // In a password handover, the total length comes first.
    if (payload.length >= 2 && payload.readUInt16BE() === payload.length - 2) reader.take(2, "length");
    const items = readRawAttributes(reader).filter(({ code }) => code === CREDENTIAL);
    return { credentials: items.map(readCredential) };
  },
  ({ credentials }) => writeRawAttributes(credentials.map(writeCredential)),
);
