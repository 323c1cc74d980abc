/** The records that carry Bluetooth pairing data. Bluetooth puts the low byte first, in addresses and keys too. */
import { z } from "zod";
import { ByteReader, bytes, chunks, u16 } from "../../base/bytes.ts";
import { type LeftOut, type RecordCodec, textOfAtMost, unsigned, valueCodec } from "../record.ts";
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

export const BLUETOOTH_TYPE = "application/vnd.bluetooth.ep.oob";
export const BLUETOOTH_LE_TYPE = "application/vnd.bluetooth.le.oob";

const ROLES = ["peripheral", "central", "peripheral-preferred", "central-preferred"] as const;
const LE_ADDRESS = 0x1b;
/** A short UUID stands for the Bluetooth base UUID with its first digits replaced. */
const BASE_UUID = "0000000000001000800000805f9b34fb";
/** The attribute code of a complete UUID list, by the size of its UUIDs. An incomplete list's code is one less. */
const UUID_LISTS: ReadonlyMap<number, number> = new Map([
  [2, 0x03],
  [4, 0x05],
  [16, 0x07],
]);

const key = z
  .string()
  .regex(/^[0-9a-f]{32}$/i, "must be 32 hex digits")
  .optional();
const names = { name: textOfAtMost(248).optional(), shortName: textOfAtMost(248).optional() };
export const bluetooth = z.strictObject({
  address: macAddress,
  ...names,
  deviceClass: unsigned(24).optional(),
  serviceClasses: z.array(z.guid()).max(15).optional(),
  hash192: key,
  randomizer192: key,
  hash256: key,
  randomizer256: key,
});
export const bluetoothLe = z.strictObject({
  address: macAddress.optional(),
  addressType: z.enum(["public", "random"]).optional(),
  role: z.enum(ROLES).optional(),
  ...names,
  appearance: unsigned(16).optional(),
  flags: unsigned(8).optional(),
  temporaryKey: key,
  confirmation: key,
  random: key,
});
export type Bluetooth = z.infer<typeof bluetooth>;
export type BluetoothLe = z.infer<typeof bluetoothLe>;

const reversed = (data: Buffer): Buffer => Buffer.from(data).reverse();

function numberAttribute(code: number, length: number): Attribute<number> {
  const write = (value: number): Buffer => bytes(value, value >> 8, value >> 16).subarray(0, length);
  return { code, length, read: (data) => data.readUIntLE(0, length), write };
}

function keyAttribute(code: number): Attribute<string> {
  const write = (text: string): Buffer => Buffer.from(text, "hex").reverse();
  return { code, length: 16, read: (data) => reversed(data).toString("hex"), write };
}

const NAMES = { name: textAttribute(0x09), shortName: textAttribute(0x08) };
/** The attributes of classic Bluetooth (BR/EDR: basic rate, enhanced data rate). */
const BR_EDR: AttributeTable<Bluetooth> = {
  ...NAMES,
  deviceClass: numberAttribute(0x0d, 3),
  hash192: keyAttribute(0x0e),
  randomizer192: keyAttribute(0x0f),
  hash256: keyAttribute(0x1d),
  randomizer256: keyAttribute(0x1e),
};
/** The attributes of Bluetooth Low Energy. */
const LE: AttributeTable<BluetoothLe> = {
  role: {
    code: 0x1c,
    length: 1,
    read: (data) => ROLES[data.readUInt8() & 3] ?? "peripheral",
    write: (role) => bytes(ROLES.indexOf(role)),
  },
  ...NAMES,
  appearance: numberAttribute(0x19, 2),
  flags: numberAttribute(0x01, 1),
  temporaryKey: keyAttribute(0x10),
  confirmation: keyAttribute(0x22),
  random: keyAttribute(0x23),
};

function readRawAttributes(reader: ByteReader, leftOut: LeftOut): FoundAttribute[] {
  const next = (): RawAttribute | undefined => {
    const item = reader.counted("data item");
    // A length of zero ends the list; padding follows.
    return item.length === 0 ? undefined : { code: item.readUInt8(), data: item.subarray(1) };
  };
  return splitAttributes(reader, next, leftOut);
}

function writeRawAttributes(items: readonly RawAttribute[]): Buffer {
  return Buffer.concat(items.map(({ code, data }) => bytes(data.length + 1, code, data)));
}

function readUuids(items: readonly RawAttribute[]): string[] {
  return [...UUID_LISTS].flatMap(([size, complete]) =>
    items
      .filter(({ code }) => code === complete || code === complete - 1)
      .flatMap(({ data }) => [...chunks(data, size)].filter((uuid) => uuid.length === size))
      .map((uuid) => reversed(uuid).toString("hex").padStart(8, "0"))
      .map((digits) => (digits + BASE_UUID.slice(digits.length)).replace(/(.{8})(.{4})(.{4})(.{4})/, "$1-$2-$3-$4-")),
  );
}

function writeUuids(uuids: readonly string[]): RawAttribute[] {
  const shortest = uuids.map((uuid) => {
    const digits = uuid.replaceAll("-", "").toLowerCase();
    const short = digits.endsWith(BASE_UUID.slice(8)) ? digits.slice(0, 8).replace(/^0000/, "") : digits;
    return Buffer.from(short, "hex").reverse();
  });
  return [...UUID_LISTS]
    .map(([size, code]) => ({ code, data: Buffer.concat(shortest.filter((uuid) => uuid.length === size)) }))
    .filter(({ data }) => data.length > 0);
}

export const bluetoothCodec: RecordCodec = valueCodec<Bluetooth>(
  bluetooth,
  (payload, leftOut) => {
    const reader = new ByteReader(payload, "Bluetooth record");
    // The length field is skipped: it repeats the payload's length, and early Android swaps its two bytes.
    reader.take(2, "length");
    const address = addressText(reversed(reader.take(6, "address")));
    const items = readRawAttributes(reader, leftOut);
    const serviceClasses = readUuids(items);
    return {
      address,
      ...readAttributes(reader, items, BR_EDR, leftOut),
      ...(serviceClasses.length > 0 && { serviceClasses }),
    };
  },
  (value) => {
    const items = writeRawAttributes([...writeAttributes(value, BR_EDR), ...writeUuids(value.serviceClasses ?? [])]);
    return bytes(u16(8 + items.length).reverse(), addressBytes(value.address).reverse(), items);
  },
);

export const bluetoothLeCodec: RecordCodec = valueCodec<BluetoothLe>(
  bluetoothLe,
  (payload, leftOut) => {
    const reader = new ByteReader(payload, "Bluetooth LE record");
    const items = readRawAttributes(reader, leftOut);
    const value = readAttributes(reader, items, LE, leftOut);
    const item = items.find(({ code }) => code === LE_ADDRESS);
    if (!item) return value;
    if (item.data.length !== 7) {
      leftOut(reader.error("address", "must have 7 bytes", item.offset));
      return value;
    }
    const address = addressText(reversed(item.data.subarray(0, 6)));
    return { address, addressType: item.data.readUInt8(6) & 1 ? "random" : "public", ...value };
  },
  (value) => {
    const items = writeAttributes(value, LE);
    if (value.address) {
      const data = bytes(addressBytes(value.address).reverse(), value.addressType === "random" ? 1 : 0);
      items.unshift({ code: LE_ADDRESS, data });
    }
    return writeRawAttributes(items);
  },
);
