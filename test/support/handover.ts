import { bytes, hex } from "../../src/base/bytes.ts";
import { encodeMessage } from "../../src/ndef/encoder.ts";
import type { RecordInit } from "../../src/ndef/record.ts";
import { BLUETOOTH_TYPE } from "../../src/ndef/types/bluetooth.ts";

/** A classic Bluetooth carrier: its length and address, then `items` in hex. */
export function bluetoothCarrier(items = "", mediaType = BLUETOOTH_TYPE): RecordInit {
  return { recordType: "mime", mediaType, payload: bytes(hex("0800 0A0B0C0D0E0F"), hex(items)) };
}

export function handoverRequest(...carriers: RecordInit[]): Buffer {
  const records = carriers.map((carrier, index) => ({ ...carrier, id: "bcdef"[index] }));
  const value = {
    collisionResolution: 1,
    carriers: records.map(({ id }) => ({ powerState: "active", reference: id })),
  };
  return encodeMessage([{ recordType: "Hr", value }, ...records]);
}

/** What Android sends when its user beams a photo or a file. */
export const FILE_REQUEST = handoverRequest(bluetoothCarrier());
