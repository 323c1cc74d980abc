/** Web NFC's NDEFRecord, NDEFMessage and NDEFReadingEvent. */
import { DecodeError, tryDecode } from "../../base/errors.ts";
import { decodeMessage } from "../../ndef/decoder.ts";
import { encodeMessage } from "../../ndef/encoder.ts";
import { Tnf } from "../../ndef/framing.ts";
import { EncodeError, type NdefRecord, type RecordInit } from "../../ndef/record.ts";
import { readTextHeader } from "../../ndef/types/text-header.ts";
import {
  createRecord,
  createRecords,
  decodedRecords,
  type NDEFMessageInit,
  type NDEFMessageSource,
  type NDEFRecordInit,
} from "./create.ts";

/** Web NFC reports a message that cannot be made as a TypeError. */
function encode(records: readonly RecordInit[]): Buffer {
  try {
    return encodeMessage(records);
  } catch (error) {
    throw error instanceof EncodeError ? new TypeError(error.message, { cause: error }) : error;
  }
}

export function encodeSource(source: NDEFMessageSource): Buffer {
  return encode(createRecords(source));
}

/** Makes a placeholder init, which NDEFRecord's constructor exchanges for the decoded record. */
export function initForDecoded(record: NdefRecord): NDEFRecordInit {
  const init = {};
  decodedRecords.set(init, record);
  return init;
}

/** Web NFC takes these from the status byte, and does not check the text. */
function textHeaderOf({ recordType, payload }: NdefRecord): ReturnType<typeof readTextHeader> | undefined {
  const header = recordType === "text" ? tryDecode(() => readTextHeader(Buffer.from(payload, "base64"))) : undefined;
  return header instanceof DecodeError ? undefined : header;
}

/** The bytes for `NDEFRecord.data`: a text without its header, a URL in full, or else the payload. */
function dataOf({ recordType, payload, url, lang }: NdefRecord): Buffer | undefined {
  if (recordType === "empty") return undefined;
  if (url !== undefined && recordType !== "smart-poster") return Buffer.from(url);
  return Buffer.from(payload, "base64").subarray(lang === undefined ? 0 : 1 + lang.length);
}

export class NDEFRecord {
  readonly recordType: string;
  readonly mediaType: string | null;
  readonly id: string;
  readonly data: DataView | null;
  readonly encoding: string | null;
  readonly lang: string | null;
  readonly #record: NdefRecord;

  constructor(recordInit: NDEFRecordInit) {
    const record = decodedRecords.get(recordInit) ?? decodeOne(recordInit);
    const header = textHeaderOf(record);
    const data = dataOf({ ...record, ...header });
    this.#record = record;
    this.recordType = record.recordType;
    this.mediaType = record.mediaType ?? null;
    this.id = record.id;
    // The bytes are copied, so that `data.buffer` holds no others.
    this.data = data ? new DataView(new Uint8Array(data).buffer) : null;
    this.encoding = header?.encoding ?? null;
    this.lang = header?.lang ?? null;
    decodedRecords.set(this, record);
    Object.freeze(this);
  }

  /** The records inside a smart poster or an external record. Empty if the payload is not an NDEF message. */
  toRecords(): NDEFRecord[] {
    const { recordType, tnf, payload } = this.#record;
    if (recordType !== "smart-poster" && tnf !== Tnf.external) {
      throw new DOMException(`a ${recordType} record holds no records`, "NotSupportedError");
    }
    const records = tryDecode(() => decodeMessage(Buffer.from(payload, "base64")));
    return records instanceof DecodeError ? [] : records.map((record) => new NDEFRecord(initForDecoded(record)));
  }
}

export class NDEFMessage {
  readonly records: readonly NDEFRecord[];

  constructor(messageInit: NDEFMessageInit) {
    const { records } = messageInit;
    if (!Array.isArray(records) || (records.length === 0 && messageInit !== NO_RECORDS)) {
      throw new TypeError("a message needs a list of one or more records");
    }
    this.records = Object.freeze(records.map((record) => new NDEFRecord(record)));
  }
}

/** The message of an empty tag. A program cannot make a message without records. */
export const NO_RECORDS: NDEFMessageInit = { records: [] };

export class NDEFReadingEvent extends Event {
  readonly serialNumber: string;
  readonly message: NDEFMessage;

  constructor(
    type: string,
    init: {
      serialNumber?: string | null;
      message: NDEFMessageInit;
      bubbles?: boolean;
      cancelable?: boolean;
      composed?: boolean;
    },
  ) {
    super(type, init);
    this.serialNumber = init.serialNumber ?? "";
    this.message = new NDEFMessage(init.message);
  }
}

function decodeOne(init: NDEFRecordInit): NdefRecord {
  return decodeMessage(encode([createRecord(init)]))[0] as NdefRecord;
}
