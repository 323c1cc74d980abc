/** The public API for NDEF (NFC Data Exchange Format) messages: decoding, encoding and filtering. */
export { DecodeError } from "../base/errors.ts";
export { decodeMessage } from "./decoder.ts";
export { encodeMessage } from "./encoder.ts";
export { matchesFilter, type RecordFilter } from "./filter.ts";
export { isRecord } from "./narrow.ts";
export { EncodeError, type NdefRecord, type RecordInit } from "./record.ts";
export type { Bluetooth, BluetoothLe } from "./types/bluetooth.ts";
export type { Contact } from "./types/contact.ts";
export type { Handover, HandoverCarrier } from "./types/handover.ts";
export type { SmartPoster } from "./types/smart-poster.ts";
export type { Wifi } from "./types/wifi.ts";
