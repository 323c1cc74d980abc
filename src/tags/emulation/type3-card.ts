import { ByteReader, bytes, EMPTY, hex } from "../../base/bytes.ts";
import { DecodeError, tryDecode } from "../../base/errors.ts";
import { BLOCK_SIZE, decodeAttributes, encodeAttributes, NDEF_SYSTEM_CODE, ServiceCode, Type3 } from "../type3.ts";
import type { NdefFile } from "./file.ts";

/** Frames then stay within the chip's 64-byte FIFO. */
const LIMITS = { blocksPerRead: 3, blocksPerWrite: 2 };
/** Some readers ask for more than was announced. This many fit a frame. */
const MAX_BLOCKS = 15;
/** Asks for the longest waits. */
export const PMM: Buffer = Buffer.alloc(8, 0xff);

const Type3Status = {
  ok: hex("00 00"),
  memoryError: hex("FF 70"),
  badList: hex("FF A2"),
  badService: hex("FF A6"),
  badBlock: hex("FF A8"),
} as const;

/** Answers the commands of a Type 3 Tag, which come and go without their LEN. It is silent to what is not for it. */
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

  /** In place of the response to a write that could not be kept. */
  refusal(): Buffer {
    return bytes(Type3.UPDATE + 1, this.#nfcid2, Type3Status.memoryError);
  }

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
        .every((byte, index) => byte === 0xff || byte === NDEF_SYSTEM_CODE[index]);
      return wanted ? bytes(PMM, reader.u8("request code") === 1 ? NDEF_SYSTEM_CODE : EMPTY) : undefined;
    }
    if (!reader.take(8, "ID").equals(this.#nfcid2)) return undefined;
    if (code === Type3.REQUEST_RESPONSE) return bytes(0);
    if (code === Type3.REQUEST_SYSTEM_CODE) return bytes(1, NDEF_SYSTEM_CODE);
    if (code !== Type3.CHECK && code !== Type3.UPDATE) return undefined;
    const services = Array.from({ length: reader.u8("service count") }, () => reader.take(2, "service").readUInt16LE());
    const blocks = Array.from({ length: reader.u8("block count") }, () =>
      reader.u8("block element") & 0x80 ? reader.u8("block") : reader.take(2, "block").readUInt16LE(),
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
    if (block > 0) return file.read((block - 1) * BLOCK_SIZE, BLOCK_SIZE);
    return encodeAttributes({
      ...LIMITS,
      blocks: this.#blocks,
      writing: this.#writing,
      writable: file.writable,
      length: file.readLength(),
    });
  }

  #write(block: number, data: Buffer): boolean {
    if (block > 0) {
      this.#file.write((block - 1) * BLOCK_SIZE, data);
      return true;
    }
    const attributes = decodeAttributes(data);
    if (!attributes || attributes.length > this.#blocks * BLOCK_SIZE) return false;
    this.#writing = attributes.writing;
    this.#file.writeLength(attributes.writing ? 0 : attributes.length);
    return true;
  }
}
