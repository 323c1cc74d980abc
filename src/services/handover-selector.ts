/** Connection Handover 1.2, as selector: tells a phone how to reach us over another carrier, Bluetooth or Wi-Fi. */
import { z } from "zod";
import { bytes } from "../base/bytes.ts";
import { DecodeError, tryDecode } from "../base/errors.ts";
import { pathText, validate } from "../base/validate.ts";
import type { Connection } from "../llcp/connection.ts";
import { decodeMessage } from "../ndef/decoder.ts";
import { encodeMessage } from "../ndef/encoder.ts";
import { splitMessage } from "../ndef/framing.ts";
import type { NdefRecord, RecordInit } from "../ndef/record.ts";
import { BLUETOOTH_LE_TYPE, BLUETOOTH_TYPE, bluetooth, bluetoothLe } from "../ndef/types/bluetooth.ts";
import { WIFI_TYPE, wifiCredential } from "../ndef/types/wifi.ts";
import { carrierTypes, isFileRequest, reportFileRequest, withoutUnsafeItems } from "./android-handover.ts";
import type { Service, ServiceContext } from "./service.ts";

const MAX_REQUEST_LENGTH = 8192;
/** A request has no length prefix, so a broken request looks unfinished until the peer goes quiet. */
const FRAGMENT_TIMEOUT_MS = 3000;

const optionsSchema = z
  .strictObject({
    bluetooth: bluetooth.optional(),
    bluetoothLe: bluetoothLe.optional(),
    wifi: wifiCredential.optional(),
  })
  .refine((options) => Object.keys(options).length > 0, "must hold bluetooth, bluetoothLe or wifi");

/** The service answers each request with the configured carriers that the request asks for. */
export function handoverService(options: unknown): Service {
  const given = validate(
    optionsSchema,
    options,
    (path, problem) => new Error(`${pathText(["options", ...path])}: ${problem}`),
  );
  const carriers = [
    { mediaType: BLUETOOTH_TYPE, value: given.bluetooth },
    { mediaType: BLUETOOTH_LE_TYPE, value: given.bluetoothLe },
    { mediaType: WIFI_TYPE, value: given.wifi && { credentials: [given.wifi] } },
  ].filter(({ value }) => value);
  return {
    name: "urn:nfc:sn:handover",
    async onConnection(connection: Connection, context: ServiceContext): Promise<void> {
      for await (const first of connection) {
        const { ndef, records } = await receiveRequest(connection, first);
        const selected = carrierTypes(records).flatMap((type) =>
          carriers.filter(({ mediaType }) => mediaType === type),
        );
        const fromAndroid = isFileRequest(ndef);
        if (fromAndroid && selected.length === 0) {
          // The specification's answer, a select with no carrier, crashes Android's NFC service. So close with none.
          reportFileRequest(context);
          await context.deliver(ndef, { via: "handover" });
          return;
        }
        const select = encodeSelect(fromAndroid ? selected.flatMap(safeForAndroid) : selected);
        await context.deliver(ndef, { via: "handover", confirm: () => connection.send(select) });
      }
    },
  };
}

async function receiveRequest(connection: Connection, first: Buffer): Promise<{ ndef: Buffer; records: NdefRecord[] }> {
  for (let ndef = first; ; ) {
    if (ndef.length > MAX_REQUEST_LENGTH) throw new DecodeError(`the request is over ${MAX_REQUEST_LENGTH} bytes`);
    const records = tryDecode(() => decodeMessage(ndef));
    if (!(records instanceof DecodeError)) {
      if (records[0]?.recordType !== "Hr") throw new DecodeError("the message is not a handover request");
      return { ndef, records };
    }
    const more = await connection.receive(FRAGMENT_TIMEOUT_MS).catch(() => undefined);
    if (!more) throw records;
    ndef = bytes(ndef, more);
  }
}

function safeForAndroid(carrier: RecordInit): RecordInit[] {
  return splitMessage(encodeMessage([{ recordType: "mime", ...carrier }])).map(({ payload }) => ({
    mediaType: BLUETOOTH_TYPE,
    payload: withoutUnsafeItems(payload),
  }));
}

function encodeSelect(carriers: readonly RecordInit[]): Buffer {
  const records = carriers.map((carrier, index) => ({ recordType: "mime", id: String(index), ...carrier }));
  const value = { version: "1.2", carriers: records.map(({ id }) => ({ powerState: "active", reference: id })) };
  return encodeMessage([{ recordType: "Hs", value }, ...records]);
}
