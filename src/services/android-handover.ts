/** Android's side of Connection Handover: how it asks to beam a file, and which messages crash its NFC service. */
import { bytes, u16 } from "../base/bytes.ts";
import { DecodeError, tryDecode } from "../base/errors.ts";
import { decodeMessage } from "../ndef/decoder.ts";
import type { NdefRecord } from "../ndef/record.ts";
import { BLUETOOTH_TYPE } from "../ndef/types/bluetooth.ts";
import type { HandoverCarrier } from "../ndef/types/handover.ts";
import type { ServiceContext } from "./service.ts";

/** A classic Bluetooth record has a length and an address, then items that each start with their own length. */
const ADDRESS_START = 2;
const ITEMS_START = 8;
/** Android reads an item's length as a signed byte. A negative length crashes it, or sends it round in a loop. */
const MAX_ITEM_LENGTH = 127;

/** The types of a request's carriers, in the requester's order of preference. */
export function carrierTypes(records: readonly NdefRecord[]): string[] {
  // A carrier is named by its configuration record, or by an Hc (handover carrier) record with only its type.
  const types = records.map(({ recordType, mediaType, value }) =>
    recordType === "Hc" ? (value as HandoverCarrier | undefined)?.type : mediaType,
  );
  return [...new Set(types.flatMap((type) => type?.toLowerCase() ?? []))];
}

/** Whether this is a handover request for classic Bluetooth alone, which is how Android beams a photo or a file. */
export function isFileRequest(ndef: Uint8Array): boolean {
  const types = carrierTypes(requestRecords(ndef));
  return types.length === 1 && types[0] === BLUETOOTH_TYPE;
}

export function reportFileRequest(context: ServiceContext): void {
  context.notice("NO_FILES", "the phone wanted Bluetooth, to send a photo or a file, and llcpd takes no files");
}

/**
 * Whether the default SNEP server of Android 5.1 to 13 survives a Get of this message. It needs a handover request
 * with a record whose type is classic Bluetooth's to the letter, and it parses every such record.
 */
export function androidSurvivesGet(ndef: Uint8Array): boolean {
  const carriers = requestRecords(ndef).filter(({ mediaType }) => mediaType === BLUETOOTH_TYPE);
  const payloads = carriers.map(({ payload }) => Buffer.from(payload, "base64"));
  return payloads.length > 0 && payloads.every((data) => data.length >= ITEMS_START && itemsOf(data).every(isSafe));
}

/** The payload of a classic Bluetooth record, less the items that would crash Android. */
export function withoutUnsafeItems(payload: Buffer): Buffer {
  const rest = Buffer.concat([payload.subarray(ADDRESS_START, ITEMS_START), ...itemsOf(payload).filter(isSafe)]);
  return bytes(u16(ADDRESS_START + rest.length).reverse(), rest);
}

/** The records of a handover request. Any other bytes have none. */
function requestRecords(ndef: Uint8Array): NdefRecord[] {
  const records = tryDecode(() => decodeMessage(ndef));
  return records instanceof DecodeError || records[0]?.recordType !== "Hr" ? [] : records;
}

/** Each item with its length byte. A length of zero ends the list, so that item holds all the rest. */
function itemsOf(payload: Buffer): Buffer[] {
  const items: Buffer[] = [];
  for (let start = ITEMS_START; start < payload.length; ) {
    const length = payload.readUInt8(start);
    const item = payload.subarray(start, length === 0 ? payload.length : start + 1 + length);
    items.push(item);
    start += item.length;
  }
  return items;
}

function isSafe(item: Buffer): boolean {
  const length = item.readUInt8();
  // Android reads on past a length of zero, so only more zeros may follow.
  return length === 0 ? item.every((byte) => byte === 0) : length <= MAX_ITEM_LENGTH;
}
