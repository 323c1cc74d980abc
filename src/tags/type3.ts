/** NFC Forum Type 3 Tags: FeliCa. Commands and responses here are without their LEN. */
import { ByteReader, bytes, chunks, hex, hexByte, u16 } from "../base/bytes.ts";
import { type Exchange, type NdefArea, readInParts, TagError } from "./area.ts";

export const NDEF_SYSTEM_CODE: Buffer = hex("12 FC");
export const Type3 = {
  POLLING: 0x00,
  REQUEST_RESPONSE: 0x04,
  CHECK: 0x06,
  UPDATE: 0x08,
  REQUEST_SYSTEM_CODE: 0x0c,
} as const;
export const ServiceCode = { read: 0x000b, write: 0x0009 } as const;
export const BLOCK_SIZE = 16;
/** What fits a frame. */
const MAX_BLOCKS = 12;

/** The attribute information in block 0. */
export interface Attributes {
  readonly blocksPerRead: number;
  readonly blocksPerWrite: number;
  readonly blocks: number;
  readonly writing: boolean;
  readonly writable: boolean;
  readonly length: number;
}

const sumOf = (data: Buffer): number => data.reduce((sum, byte) => sum + byte, 0);

export function encodeAttributes({
  blocksPerRead,
  blocksPerWrite,
  blocks,
  writing,
  writable,
  length,
}: Attributes): Buffer {
  const fields = bytes(
    0x10,
    blocksPerRead,
    blocksPerWrite,
    u16(blocks),
    0,
    0,
    0,
    0,
    writing ? 0x0f : 0,
    writable ? 1 : 0,
    length >> 16,
    u16(length),
  );
  return bytes(fields, u16(sumOf(fields)));
}

/** Undefined for a bad checksum or another major version. */
export function decodeAttributes(block: Buffer): Attributes | undefined {
  if (block.readUInt8(0) >> 4 !== 1 || sumOf(block.subarray(0, 14)) !== block.readUInt16BE(14)) return undefined;
  return {
    blocksPerRead: block.readUInt8(1),
    blocksPerWrite: block.readUInt8(2),
    blocks: block.readUInt16BE(3),
    writing: block[9] !== 0,
    writable: block[10] !== 0,
    length: block.readUIntBE(11, 3),
  };
}

export async function openType3(exchange: Exchange, nfcid2: Buffer): Promise<NdefArea> {
  const command = async (code: number, first: number, count: number, data: Buffer = bytes()): Promise<ByteReader> => {
    const list = Array.from({ length: count }, (_, index) => first + index).map((block) =>
      block < 256 ? bytes(0x80, block) : bytes(0, block, block >> 8),
    );
    const service = code === Type3.CHECK ? ServiceCode.read : ServiceCode.write;
    const reader = new ByteReader(
      await exchange(bytes(code, nfcid2, 1, service, service >> 8, count, ...list, data)),
      "Type 3 response",
    );
    const [answered, status, detail] = [reader.take(9, "code and ID")[0], reader.u8("status"), reader.u8("status")];
    if (answered !== code + 1 || status !== 0) {
      throw new TagError("IO_ERROR", `the tag refused, with status ${hexByte(status)} ${hexByte(detail)}`);
    }
    return reader;
  };
  const check = async (first: number, count: number): Promise<Buffer> =>
    (await command(Type3.CHECK, first, count)).take(1 + count * BLOCK_SIZE, "blocks").subarray(1);

  const attributes = decodeAttributes(await check(0, 1));
  if (!attributes) throw new TagError("FORMAT_ERROR", "the tag's attribute block is not valid");
  const [perRead = 1, perWrite = 1] = [attributes.blocksPerRead, attributes.blocksPerWrite].map((n) =>
    Math.max(1, Math.min(n, MAX_BLOCKS)),
  );
  // A write that was cut off has left no message.
  const length = attributes.writing ? 0 : attributes.length;
  return {
    capacity: attributes.blocks * BLOCK_SIZE,
    writable: attributes.writable,
    length,
    read: () =>
      readInParts(length, (offset, remaining) =>
        check(1 + offset / BLOCK_SIZE, Math.min(perRead, Math.ceil(remaining / BLOCK_SIZE))),
      ),
    async write(ndef: Buffer): Promise<void> {
      await command(Type3.UPDATE, 0, 1, encodeAttributes({ ...attributes, writing: true, length: 0 }));
      const padded = bytes(ndef, Buffer.alloc(-ndef.length & (BLOCK_SIZE - 1)));
      for (const [index, part] of [...chunks(padded, perWrite * BLOCK_SIZE)].entries()) {
        await command(Type3.UPDATE, 1 + index * perWrite, part.length / BLOCK_SIZE, part);
      }
      await command(Type3.UPDATE, 0, 1, encodeAttributes({ ...attributes, writing: false, length: ndef.length }));
    },
  };
}
