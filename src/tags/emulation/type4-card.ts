/** An emulated Type 4 Tag: answers a reader's commands, which are APDUs (application protocol data units). */
import { bytes, hex, u16 } from "../../base/bytes.ts";
import {
  Access,
  CC_FILE,
  CLA,
  FileControlTlv,
  Instruction,
  MAX_UNCHAINED_DATA,
  MIN_CC_SIZE,
  NDEF_AID,
  NLEN_SIZE,
  SelectP1,
} from "../type4/type4.ts";
import type { NdefFile } from "./file.ts";

const NDEF_FILE = hex("E1 04");
const MAPPING_VERSION_2_0 = 0x20;
/** The length of the NDEF file control TLV's value (Type 4 Tag 2.0, 5.1.2.1). */
const FILE_CONTROL_LENGTH = 6;
/** The offsets of the fields of a command (Type 4 Tag 2.0, 4.2.1). */
const Offset = { cla: 0, ins: 1, p1: 2, body: 4 } as const;
/** MLe, the most bytes that one command may read. iOS is known to have read a tag with this value. */
const MLE = 0x54;
/** MLc, the most bytes that one command may write. A write fits one frame, as the chip's chaining is faulty. */
const MLC = MAX_UNCHAINED_DATA;
/** The most data that the chip can send in one response. An expected length (Le) of 0 stands for this many bytes. */
const MAX_RESPONSE = 256;

const StatusWord = {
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
  // In the extended form, a zero byte comes first and each length takes two bytes.
  const size = body.length > 2 && body[0] === 0 ? 2 : 1;
  const fields = body.subarray(size - 1);
  const le = (field: Buffer): number => (field.length === 0 ? 0 : field.readUIntBE(0, size) || 256 ** size);
  if (fields.length <= size) return { data: bytes(), le: le(fields) };
  const end = size + fields.readUIntBE(0, size);
  if (fields.length !== end && fields.length !== end + size) return undefined;
  return { data: fields.subarray(size, end), le: le(fields.subarray(end)) };
}

/** Every command gets a status word, even a malformed command, and the session goes on. */
export class Type4Card {
  readonly #file: NdefFile;
  #selected: "nothing" | "application" | "cc" | "ndef" = "nothing";

  constructor(file: NdefFile) {
    this.#file = file;
  }

  /** The response to send instead when a written message could not be stored. */
  refusal(): Buffer {
    return StatusWord.memoryFailure;
  }

  respond(apdu: Buffer): Buffer {
    const body = apdu.length >= Offset.body ? parseBody(apdu.subarray(Offset.body)) : undefined;
    if (!body) return StatusWord.wrongLength;
    // Android checks presence on logical channel 3, which is not open.
    if (apdu[Offset.cla] !== CLA) return StatusWord.unknownClass;
    const offset = apdu.readUInt16BE(Offset.p1);
    if (apdu[Offset.ins] === Instruction.SELECT) return this.#select(apdu.readUInt8(Offset.p1), body.data);
    if (apdu[Offset.ins] !== Instruction.READ_BINARY && apdu[Offset.ins] !== Instruction.UPDATE_BINARY)
      return StatusWord.unknownInstruction;
    if (this.#selected !== "cc" && this.#selected !== "ndef") return StatusWord.noCurrentFile;
    return apdu[Offset.ins] === Instruction.READ_BINARY
      ? this.#read(offset, Math.min(body.le, MAX_RESPONSE))
      : this.#update(offset, body.data);
  }

  #select(p1: number, name: Buffer): Buffer {
    const file = name.equals(CC_FILE) ? "cc" : name.equals(NDEF_FILE) ? "ndef" : undefined;
    const selected =
      p1 === SelectP1.byName ? name.equals(NDEF_AID) && "application" : this.#selected !== "nothing" && file;
    if (!selected) return StatusWord.notFound;
    this.#selected = selected;
    return StatusWord.ok;
  }

  #read(offset: number, length: number): Buffer {
    const file = this.#file;
    if (this.#selected === "cc") {
      // The capability container (Type 4 Tag 2.0, 5.1).
      const cc = bytes(
        u16(MIN_CC_SIZE),
        MAPPING_VERSION_2_0,
        u16(MLE),
        u16(MLC),
        FileControlTlv.ndef,
        FILE_CONTROL_LENGTH,
        NDEF_FILE,
        u16(NLEN_SIZE + file.capacity),
        Access.granted,
        file.writable ? Access.granted : Access.denied,
      );
      return offset < cc.length ? bytes(cc.subarray(offset, offset + length), StatusWord.ok) : StatusWord.wrongOffset;
    }
    if (offset >= NLEN_SIZE + file.capacity) return StatusWord.wrongOffset;
    const nlen = u16(file.readLength()).subarray(offset, offset + length);
    return bytes(nlen, file.read(Math.max(0, offset - NLEN_SIZE), length - nlen.length), StatusWord.ok);
  }

  #update(offset: number, data: Buffer): Buffer {
    const file = this.#file;
    if (this.#selected !== "ndef" || !file.writable) return StatusWord.notAllowed;
    if (offset + data.length > NLEN_SIZE + file.capacity) return StatusWord.noSpace;
    if (offset >= NLEN_SIZE) file.write(offset - NLEN_SIZE, data);
    // NLEN, the message's length, is written whole or not at all.
    else if (offset !== 0 || data.length < NLEN_SIZE) return StatusWord.wrongLength;
    else if (data.readUInt16BE() > file.capacity) return StatusWord.noSpace;
    else {
      file.writeLength(data.readUInt16BE());
      file.write(0, data.subarray(NLEN_SIZE));
    }
    return StatusWord.ok;
  }
}
