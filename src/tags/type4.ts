/** NFC Forum Type 4 Tags: files behind ISO 7816-4 APDUs. */
import { ByteReader, bytes, chunks, hex, u16, u32 } from "../base/bytes.ts";
import { type Exchange, type NdefArea, readInParts, TagError } from "./area.ts";

export const Instruction = { SELECT: 0xa4, READ_BINARY: 0xb0, UPDATE_BINARY: 0xd6 } as const;
export const NDEF_AID: Buffer = hex("D2 76 00 00 85 01 01");
const NDEF_AID_VERSION_1 = hex("D2 76 00 00 85 01 00");
export const CC_FILE: Buffer = hex("E1 03");
/** READ BINARY and UPDATE BINARY have 15 bits for the offset. */
export const MAX_FILE_SIZE = 0x8000;
/** With its header it stays within a normal host frame. libnfc's emulator announces 255 and cannot take it. */
const MAX_DATA = 240;
const SUCCESS = 0x9000;
const SECURITY_STATUS_NOT_SATISFIED = 0x6982;
/** The size of NLEN, by the type of the file control TLV. */
const NLEN_SIZES: Readonly<Record<number, number>> = { 4: 2, 6: 4 };

/** Undefined if the card has no NDEF application. */
export async function openType4(exchange: Exchange): Promise<NdefArea | undefined> {
  const send = async (...apdu: (number | Buffer)[]): Promise<{ status: number; data: Buffer }> => {
    const response = await exchange(bytes(0x00, ...apdu));
    return {
      status: response.length < 2 ? 0 : response.readUInt16BE(response.length - 2),
      data: response.subarray(0, -2),
    };
  };
  const command = async (...apdu: (number | Buffer)[]): Promise<Buffer> => {
    const { status, data } = await send(...apdu);
    if (status === SUCCESS) return data;
    const code = status === SECURITY_STATUS_NOT_SATISFIED ? "AUTHENTICATION_ERROR" : "IO_ERROR";
    throw new TagError(code, `the tag refused, with status ${u16(status).toString("hex")}`);
  };
  const readAt = (start: number, length: number, limit: number): Promise<Buffer> =>
    readInParts(length, (offset, remaining) =>
      command(Instruction.READ_BINARY, u16(start + offset), Math.min(remaining, limit)),
    );

  // Version 2 must have Le, and version 1 must not.
  const modern = (await send(Instruction.SELECT, 0x04, 0x00, 7, NDEF_AID, 0x00)).status === SUCCESS;
  if (!modern && (await send(Instruction.SELECT, 0x04, 0x00, 7, NDEF_AID_VERSION_1)).status !== SUCCESS) {
    return undefined;
  }
  const select = (file: Buffer): Promise<Buffer> => command(Instruction.SELECT, 0x00, modern ? 0x0c : 0x00, 2, file);

  await select(CC_FILE);
  const head = await readAt(0, 15, 15);
  const nlenSize = NLEN_SIZES[head.readUInt8(7)];
  if (!nlenSize) throw new TagError("FORMAT_ERROR", "the capability container names no NDEF file");
  const cc = new ByteReader(bytes(head, await readAt(15, nlenSize - 2, 15)).subarray(9), "capability container");
  const [file, fileSize] = [cc.take(2, "file ID"), cc.take(nlenSize, "file size").readUIntBE(0, nlenSize)];
  if (cc.u8("read access") !== 0) throw new TagError("AUTHENTICATION_ERROR", "the tag may not be read");
  const [mle = 1, mlc = 1] = [3, 5].map((offset) => Math.max(1, Math.min(head.readUInt16BE(offset), MAX_DATA)));

  await select(file);
  const length = (await readAt(0, nlenSize, mle)).readUIntBE(0, nlenSize);
  const update = async (start: number, data: Buffer, size = mlc): Promise<void> => {
    for (const [index, part] of [...chunks(data, size)].entries()) {
      await command(Instruction.UPDATE_BINARY, u16(start + index * size), part.length, part);
    }
  };
  // In one command, whatever MLc says: half a length would be a wrong one.
  const setLength = (value: number): Promise<void> => update(0, u32(value).subarray(-nlenSize), nlenSize);
  return {
    capacity: Math.max(0, Math.min(fileSize, MAX_FILE_SIZE) - nlenSize),
    writable: cc.u8("write access") === 0,
    length,
    read: () => readAt(nlenSize, length, mle),
    async write(ndef: Buffer): Promise<void> {
      await setLength(0);
      await update(nlenSize, ndef);
      await setLength(ndef.length);
    },
  };
}
