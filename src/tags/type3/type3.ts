/** Reads and writes NFC Forum Type 3 Tags (FeliCa). Commands and responses here lack their length byte, LEN. */
import { ByteReader, bytes, chunks, hex, hexByte, u16 } from "../../base/bytes.ts";
import { codeOf } from "../../base/errors.ts";
import { fromTransportFrame, orNothing, toTransportFrame } from "../../base/radio.ts";
import { type Exchange, highNibble, type NdefArea, overrun, readInParts, TagError, tagLostError } from "../area.ts";
import { type Selection, TRIES } from "../selection.ts";

/** A tag that holds NDEF answers a poll for this system code (Type 3 Tag 1.0, 6.1.1). */
export const NDEF_SYSTEM_CODE: Buffer = hex("12 FC");
/** CHECK reads blocks, and UPDATE writes blocks. A response's code is its command's code plus 1. */
export const Type3 = {
  POLLING: 0x00,
  REQUEST_RESPONSE: 0x04,
  CHECK: 0x06,
  UPDATE: 0x08,
  REQUEST_SYSTEM_CODE: 0x0c,
} as const;
/** A service is a set of blocks with access rights. Both services reach the NDEF blocks (Type 3 Tag 1.0, 6.2). */
export const ServiceCode = { read: 0x000b, write: 0x0009 } as const;
export const BLOCK_SIZE = 16;
/** The size of a tag's ID, which the specifications call IDm or NFCID2. */
export const IDM_SIZE = 8;
/** The length bit of a block list element is set if the block number takes one byte (Type 3 Tag 1.0, 5.5.1). */
export const BlockElement = { twoBytes: 0x80, threeBytes: 0x00 } as const;
export const ATTRIBUTE_BLOCK = 0;
export const FIRST_DATA_BLOCK = 1;
/** This many blocks fit a frame, and a CHECK may ask for no more (Type 3 Tag 1.0, 5.3.1). */
const MAX_BLOCKS = 12;
const SERVICE_COUNT = 1;
const STATUS_SUCCESS = 0x00;
/** Status flag 2 of a refusal: for the service or the block, and where a key is needed (as nfcpy lists them). */
const Refusal = { access: [0xa5, 0xa6, 0xa8], authentication: [0xb1, 0xb2] };
/** A FeliCa Lite has this many data blocks, and can protect each by itself. Other cards protect all or none. */
const LITE_BLOCKS = 13;
/** The bytes of PMm that give the longest time for a command, and the unit of that time (Type 3 Tag 1.0, 2.3.1.2). */
const PmmOffset = { check: 5, update: 6 } as const;
const TIME_UNIT_MS = 0.3021;
/** In a command with one service, the number of blocks follows the code, the ID and the service list. */
const BLOCK_COUNT_OFFSET = 1 + IDM_SIZE + 3;

/** The offsets of the fields in the attribute block (Type 3 Tag 1.0, 6.1.2). */
const Offset = { version: 0, nbr: 1, nbw: 2, nmaxb: 3, writeFlag: 9, rwFlag: 10, ln: 11, checksum: 14 } as const;
const VERSION_1_0 = 0x10;
const UNUSED = Buffer.alloc(4);
const WriteFlag = { off: 0x00, on: 0x0f } as const;
const RwFlag = { readOnly: 0x00, readWrite: 0x01 } as const;
const LN_SIZE = 3;

/** The content of the attribute block, which describes the tag and its message. */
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
    VERSION_1_0,
    blocksPerRead,
    blocksPerWrite,
    u16(blocks),
    UNUSED,
    writing ? WriteFlag.on : WriteFlag.off,
    writable ? RwFlag.readWrite : RwFlag.readOnly,
    length >> 16,
    u16(length),
  );
  return bytes(fields, u16(sumOf(fields)));
}

/** A writer may change only the write flag, the length and the checksum of the block (Type 3 Tag 1.0, 6.1.2). */
function withWriteState(block: Buffer, writeFlag: number, length: number): Buffer {
  const fields = Buffer.from(block.subarray(0, Offset.checksum));
  fields.writeUInt8(writeFlag, Offset.writeFlag);
  fields.writeUIntBE(length, Offset.ln, LN_SIZE);
  return bytes(fields, u16(sumOf(fields)));
}

/** Undefined for a bad checksum or another major version. */
export function decodeAttributes(block: Buffer): Attributes | undefined {
  if (highNibble(block.readUInt8(Offset.version)) !== highNibble(VERSION_1_0)) return undefined;
  if (sumOf(block.subarray(0, Offset.checksum)) !== block.readUInt16BE(Offset.checksum)) return undefined;
  return {
    blocksPerRead: block.readUInt8(Offset.nbr),
    blocksPerWrite: block.readUInt8(Offset.nbw),
    blocks: block.readUInt16BE(Offset.nmaxb),
    writing: block[Offset.writeFlag] !== WriteFlag.off,
    writable: block[Offset.rwFlag] === RwFlag.readWrite,
    length: block.readUIntBE(Offset.ln, LN_SIZE),
  };
}

/** Undefined if the card has no system for NDEF. */
export async function openType3(tag: Selection): Promise<NdefArea | undefined> {
  for (let tries = 0; tries < TRIES; tries++) {
    await tag.select();
    const target = await tag.radio.selectF(NDEF_SYSTEM_CODE);
    if (!target) continue;
    // Each system on a card has its own ID. The IDs differ only in their top four bits.
    if (!target.nfcid2.subarray(1).equals(tag.id.subarray(1))) throw tagLostError();
    return openNdefSystem((command) => exchangeWith(tag, command, target.pmm), target.nfcid2);
  }
  await tag.select();
  return undefined;
}

function responseTimeMs(command: Buffer, pmm: Buffer): number {
  const parameter = pmm.readUInt8(command[0] === Type3.CHECK ? PmmOffset.check : PmmOffset.update);
  const [a, b, e] = [parameter & 7, (parameter >> 3) & 7, parameter >> 6];
  return TIME_UNIT_MS * ((b + 1) * command.readUInt8(BLOCK_COUNT_OFFSET) + a + 1) * 4 ** e;
}

function refusalOf(code: number, status: number, detail: number): TagError {
  const flags = `status ${hexByte(status)} ${hexByte(detail)}`;
  if (Refusal.authentication.includes(detail))
    return new TagError("AUTHENTICATION_ERROR", `the tag needs a key (${flags})`);
  if (!Refusal.access.includes(detail)) return new TagError("IO_ERROR", `the tag refused, with ${flags}`);
  if (code === Type3.UPDATE) return new TagError("READ_ONLY", `a block of the tag is read-only (${flags})`);
  return new TagError("FORMAT_ERROR", `the tag lacks a block that it says it has (${flags})`);
}

/** Every FeliCa command that we send can be sent twice without harm. */
async function exchangeWith({ radio }: Selection, command: Buffer, pmm: Buffer): Promise<Buffer> {
  const send = (): Promise<Buffer> => radio.exchange(toTransportFrame(command, false), responseTimeMs(command, pmm));
  for (let tries = 1; tries < TRIES; tries++) {
    const answer = await orNothing(send());
    if (answer) return fromTransportFrame(answer);
  }
  return fromTransportFrame(await send());
}

export async function openNdefSystem(exchange: Exchange, nfcid2: Buffer): Promise<NdefArea> {
  const command = async (code: number, first: number, count: number, data: Buffer = bytes()): Promise<ByteReader> => {
    const list = Array.from({ length: count }, (_, index) => first + index).map((block) =>
      block < 256 ? bytes(BlockElement.twoBytes, block) : bytes(BlockElement.threeBytes, block, block >> 8),
    );
    const service = code === Type3.CHECK ? ServiceCode.read : ServiceCode.write;
    const reader = new ByteReader(
      await exchange(bytes(code, nfcid2, SERVICE_COUNT, service, service >> 8, count, ...list, data)),
      "Type 3 response",
    );
    const [answered, status, detail] = [
      reader.take(1 + IDM_SIZE, "code and ID")[0],
      reader.u8("status"),
      reader.u8("status"),
    ];
    if (answered !== code + 1 || status !== STATUS_SUCCESS) throw refusalOf(code, status, detail);
    return reader;
  };
  // The response to CHECK has a count byte before its blocks (Type 3 Tag 1.0, 5.3.2).
  const check = async (first: number, count: number): Promise<Buffer> =>
    (await command(Type3.CHECK, first, count)).take(1 + count * BLOCK_SIZE, "blocks").subarray(1);

  const attributeBlock = await check(ATTRIBUTE_BLOCK, 1);
  const attributes = decodeAttributes(attributeBlock);
  if (!attributes) throw new TagError("FORMAT_ERROR", "the tag's attribute block is not valid");
  const [perRead = 1, perWrite = 1] = [attributes.blocksPerRead, attributes.blocksPerWrite].map((n) =>
    Math.max(1, Math.min(n, MAX_BLOCKS)),
  );
  // If the write flag is still on, a write was cut off and the tag holds no message.
  const length = attributes.writing ? 0 : attributes.length;
  let message: Buffer | undefined;
  return {
    capacity: attributes.blocks * BLOCK_SIZE,
    fault: overrun(length, attributes.blocks * BLOCK_SIZE),
    writable: attributes.writable,
    length,
    async read(): Promise<Buffer> {
      message ??= await readInParts(length, (offset, remaining) =>
        check(FIRST_DATA_BLOCK + offset / BLOCK_SIZE, Math.min(perRead, Math.ceil(remaining / BLOCK_SIZE))),
      );
      return message;
    },
    reopen: () => openNdefSystem(exchange, nfcid2),
    async rehearse(ndef: Buffer): Promise<void> {
      const last = Math.ceil(ndef.length / BLOCK_SIZE);
      const tooSmall = (error: unknown): never => {
        if (codeOf(error) !== "FORMAT_ERROR") throw error;
        throw new TagError("TOO_SMALL", "the tag is smaller than it says");
      };
      for (let block = ATTRIBUTE_BLOCK; block <= last; block++) {
        if (block > LITE_BLOCKS && block < last) continue;
        await command(Type3.UPDATE, block, 1, await check(block, 1).catch(tooSmall));
      }
    },
    async write(ndef: Buffer): Promise<void> {
      // The write flag is on while the blocks are written (Type 3 Tag 1.0, 6.4.3).
      await command(Type3.UPDATE, ATTRIBUTE_BLOCK, 1, withWriteState(attributeBlock, WriteFlag.on, 0));
      const padded = bytes(ndef, Buffer.alloc(-ndef.length & (BLOCK_SIZE - 1)));
      for (const [index, part] of [...chunks(padded, perWrite * BLOCK_SIZE)].entries()) {
        await command(Type3.UPDATE, FIRST_DATA_BLOCK + index * perWrite, part.length / BLOCK_SIZE, part);
      }
      await command(Type3.UPDATE, ATTRIBUTE_BLOCK, 1, withWriteState(attributeBlock, WriteFlag.off, ndef.length));
    },
  };
}
