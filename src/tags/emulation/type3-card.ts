/** An emulated Type 3 Tag (FeliCa): answers a reader's commands. Commands and responses lack their length byte, LEN. */
import { ByteReader, bytes, EMPTY, hex } from "../../base/bytes.ts";
import { DecodeError, tryDecode } from "../../base/errors.ts";
import {
  ATTRIBUTE_BLOCK,
  BLOCK_SIZE,
  BlockElement,
  decodeAttributes,
  encodeAttributes,
  FIRST_DATA_BLOCK,
  IDM_SIZE,
  NDEF_SYSTEM_CODE,
  ServiceCode,
  Type3,
} from "../type3/type3.ts";
import type { NdefFile } from "./file.ts";

/** The limits that the tag announces. They keep each frame within the chip's 64-byte buffer (FIFO). */
const LIMITS = { blocksPerRead: 3, blocksPerWrite: 2 };
/** Some readers ask for more blocks than the tag announced. This many blocks fit a frame. */
const MAX_BLOCKS = 15;
/** The manufacturer parameter, PMm. All ones asks for the longest response times (Type 3 Tag 1.0, 2.3.1.2). */
export const PMM: Buffer = Buffer.alloc(8, 0xff);

/** In a poll's system code, this byte matches any byte. */
export const WILDCARD = 0xff;
/** A poll with this request code asks for the system code in the response. */
export const SYSTEM_CODE_REQUEST = 0x01;
/** REQUEST RESPONSE asks for the card's mode. A card is in mode 0 until it is authenticated. */
const MODE_0 = 0x00;
const SYSTEM_COUNT = 1;

/** Status flags 1 and 2 of a response to CHECK or UPDATE (Type 3 Tag 1.0, 5.6). */
const Type3Status = {
  ok: hex("00 00"),
  memoryError: hex("FF 70"),
  badList: hex("FF A2"),
  badService: hex("FF A6"),
  badBlock: hex("FF A8"),
} as const;

export class Type3Card {
  readonly #file: NdefFile;
  readonly #nfcid2: Buffer;
  readonly #blocks: number;
  #writing = false;

  constructor(file: NdefFile, nfcid2: Buffer) {
    this.#file = file;
    this.#nfcid2 = nfcid2;
    this.#blocks = Math.floor(file.capacity / BLOCK_SIZE);
  }

  /** The response to send instead when a written message could not be stored. */
  refusal(): Buffer {
    return bytes(Type3.UPDATE + 1, this.#nfcid2, Type3Status.memoryError);
  }

  /** Undefined for a command that is malformed, unknown or meant for another tag. The tag then stays silent. */
  respond(command: Buffer): Buffer | undefined {
    const [code = -1] = command;
    const body = tryDecode(() => this.#body(code, new ByteReader(command.subarray(1), "Type 3 command")));
    return body && !(body instanceof DecodeError) ? bytes(code + 1, this.#nfcid2, body) : undefined;
  }

  #body(code: number, reader: ByteReader): Buffer | undefined {
    // Phones check presence by polling.
    if (code === Type3.POLLING) {
      const wanted = reader
        .take(2, "system code")
        .every((byte, index) => byte === WILDCARD || byte === NDEF_SYSTEM_CODE[index]);
      return wanted
        ? bytes(PMM, reader.u8("request code") === SYSTEM_CODE_REQUEST ? NDEF_SYSTEM_CODE : EMPTY)
        : undefined;
    }
    if (!reader.take(IDM_SIZE, "ID").equals(this.#nfcid2)) return undefined;
    if (code === Type3.REQUEST_RESPONSE) return bytes(MODE_0);
    if (code === Type3.REQUEST_SYSTEM_CODE) return bytes(SYSTEM_COUNT, NDEF_SYSTEM_CODE);
    if (code !== Type3.CHECK && code !== Type3.UPDATE) return undefined;
    const services = Array.from({ length: reader.u8("service count") }, () => reader.take(2, "service").readUInt16LE());
    const blocks = Array.from({ length: reader.u8("block count") }, () =>
      reader.u8("block element") & BlockElement.twoBytes ? reader.u8("block") : reader.take(2, "block").readUInt16LE(),
    );
    const allowed = (service: number): boolean =>
      service === ServiceCode.write ? this.#file.writable : service === ServiceCode.read && code === Type3.CHECK;
    if (services.length === 0 || !services.every(allowed)) return Type3Status.badService;
    if (blocks.length === 0 || blocks.length > MAX_BLOCKS) return Type3Status.badList;
    if (blocks.some((block) => block > this.#blocks)) return Type3Status.badBlock;
    if (code === Type3.CHECK) return bytes(Type3Status.ok, blocks.length, ...blocks.map((block) => this.#read(block)));
    const data = reader.take(blocks.length * BLOCK_SIZE, "data");
    return blocks.every((block, index) =>
      this.#write(block, data.subarray(index * BLOCK_SIZE, (index + 1) * BLOCK_SIZE)),
    )
      ? Type3Status.ok
      : Type3Status.memoryError;
  }

  #read(block: number): Buffer {
    const file = this.#file;
    if (block > ATTRIBUTE_BLOCK) return file.read((block - FIRST_DATA_BLOCK) * BLOCK_SIZE, BLOCK_SIZE);
    return encodeAttributes({
      ...LIMITS,
      blocks: this.#blocks,
      writing: this.#writing,
      writable: file.writable,
      length: file.readLength(),
    });
  }

  #write(block: number, data: Buffer): boolean {
    if (block > ATTRIBUTE_BLOCK) {
      this.#file.write((block - FIRST_DATA_BLOCK) * BLOCK_SIZE, data);
      return true;
    }
    const attributes = decodeAttributes(data);
    if (!attributes || attributes.length > this.#blocks * BLOCK_SIZE) return false;
    this.#writing = attributes.writing;
    this.#file.writeLength(attributes.writing ? 0 : attributes.length);
    return true;
  }
}
