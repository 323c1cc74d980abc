import { bytes, hex, u16 } from "../../base/bytes.ts";
import { CC_FILE, Instruction, NDEF_AID } from "../type4.ts";
import type { NdefFile } from "./file.ts";

const NDEF_FILE = hex("E1 04");
const NLEN_SIZE = 2;
/** iOS has read a tag with this MLe. */
const MLE = 0x54;
/** Each write then fits one 64-byte frame: the chip's handling of chained ones has a known fault. */
const MLC = 0x34;
/** What the chip can send in one response, and what Le = 0 stands for. */
const MAX_RESPONSE = 256;

const Sw = {
  ok: hex("90 00"),
  memoryFailure: hex("65 81"),
  wrongLength: hex("67 00"),
  notAllowed: hex("69 82"),
  noCurrentFile: hex("69 86"),
  notFound: hex("6A 82"),
  noSpace: hex("6A 84"),
  wrongOffset: hex("6B 00"),
  unknownInstruction: hex("6D 00"),
  unknownClass: hex("6E 00"),
} as const;

/** Splits what follows the header into data and Le, in their short or extended forms. Le is 0 where it is absent. */
function parseBody(body: Buffer): { data: Buffer; le: number } | undefined {
  const size = body.length > 2 && body[0] === 0 ? 2 : 1;
  const fields = body.subarray(size - 1);
  const le = (field: Buffer): number => (field.length === 0 ? 0 : field.readUIntBE(0, size) || 256 ** size);
  if (fields.length <= size) return { data: bytes(), le: le(fields) };
  const end = size + fields.readUIntBE(0, size);
  if (fields.length !== end && fields.length !== end + size) return undefined;
  return { data: fields.subarray(size, end), le: le(fields.subarray(end)) };
}

/** Answers the APDUs of a Type 4 Tag. Whatever comes gets a status word, and the session goes on. */
export class Type4Card {
  readonly #file: NdefFile;
  #selected: "nothing" | "application" | "cc" | "ndef" = "nothing";

  constructor(file: NdefFile) {
    this.#file = file;
  }

  /** In place of the response to a write that could not be kept. */
  refusal(): Buffer {
    return Sw.memoryFailure;
  }

  respond(apdu: Buffer): Buffer {
    const body = apdu.length >= 4 ? parseBody(apdu.subarray(4)) : undefined;
    if (!body) return Sw.wrongLength;
    // Android checks presence on logical channel 3, which is not open.
    if (apdu[0] !== 0x00) return Sw.unknownClass;
    const offset = apdu.readUInt16BE(2);
    if (apdu[1] === Instruction.SELECT) return this.#select(apdu.readUInt8(2), body.data);
    if (apdu[1] !== Instruction.READ_BINARY && apdu[1] !== Instruction.UPDATE_BINARY) return Sw.unknownInstruction;
    if (this.#selected !== "cc" && this.#selected !== "ndef") return Sw.noCurrentFile;
    return apdu[1] === Instruction.READ_BINARY
      ? this.#read(offset, Math.min(body.le, MAX_RESPONSE))
      : this.#update(offset, body.data);
  }

  #select(p1: number, name: Buffer): Buffer {
    const file = name.equals(CC_FILE) ? "cc" : name.equals(NDEF_FILE) ? "ndef" : undefined;
    const selected = p1 === 0x04 ? name.equals(NDEF_AID) && "application" : this.#selected !== "nothing" && file;
    if (!selected) return Sw.notFound;
    this.#selected = selected;
    return Sw.ok;
  }

  #read(offset: number, length: number): Buffer {
    const file = this.#file;
    if (this.#selected === "cc") {
      const cc = bytes(
        u16(15),
        0x20,
        u16(MLE),
        u16(MLC),
        0x04,
        6,
        NDEF_FILE,
        u16(NLEN_SIZE + file.capacity),
        0x00,
        file.writable ? 0x00 : 0xff,
      );
      return offset < cc.length ? bytes(cc.subarray(offset, offset + length), Sw.ok) : Sw.wrongOffset;
    }
    if (offset >= NLEN_SIZE + file.capacity) return Sw.wrongOffset;
    const nlen = u16(file.readLength()).subarray(offset, offset + length);
    return bytes(nlen, file.read(Math.max(0, offset - NLEN_SIZE), length - nlen.length), Sw.ok);
  }

  #update(offset: number, data: Buffer): Buffer {
    const file = this.#file;
    if (this.#selected !== "ndef" || !file.writable) return Sw.notAllowed;
    if (offset + data.length > NLEN_SIZE + file.capacity) return Sw.noSpace;
    if (offset >= NLEN_SIZE) file.write(offset - NLEN_SIZE, data);
    // NLEN is written whole or not at all.
    else if (offset !== 0 || data.length < NLEN_SIZE) return Sw.wrongLength;
    else if (data.readUInt16BE() > file.capacity) return Sw.noSpace;
    else {
      file.writeLength(data.readUInt16BE());
      file.write(0, data.subarray(NLEN_SIZE));
    }
    return Sw.ok;
  }
}
