/** What the simulated Type 2 and MIFARE Classic tags share. Like them, it takes nothing from the driver in tags/. */
import { bytes, EMPTY, u16 } from "../../base/bytes.ts";
import type { Answer } from "./simulated-tag.ts";

/** The commands of both families (MF1S70yyX/V1, 9.1, and NTAG213/215/216, 10). */
export const Mifare = {
  AUTHENTICATE_A: 0x60,
  AUTHENTICATE_B: 0x61,
  READ: 0x30,
  FAST_READ: 0x3a,
  WRITE_BLOCK: 0xa0,
  WRITE_PAGE: 0xa2,
};
/** ACK and NAK take four bits on the air (NTAG213/215/216, 9.3), and have no checksum. */
export const MIFARE_ACK: Buffer = bytes(0x0a);
export const ACK: Answer = { answer: MIFARE_ACK };
export const NAK: Answer = { answer: bytes(0x00), idle: true };
export const SILENCE: Answer = { idle: true };

/** The tag fields of TLVs (tag, length, value), and the length that announces two more bytes (Type 2 Tag 1.0, 2.3). */
const TlvTag = { null: 0x00, lockControl: 0x01, memoryControl: 0x02, ndef: 0x03, terminator: 0xfe } as const;
const THREE_BYTE_LENGTH = 0xff;
const CONTROL_LENGTH = 3;

/** A data area of `size` bytes that holds the message. */
export function areaWith(ndef: Buffer, size: number): Buffer {
  const length = ndef.length < THREE_BYTE_LENGTH ? bytes(ndef.length) : bytes(THREE_BYTE_LENGTH, u16(ndef.length));
  const tlv = bytes(TlvTag.ndef, length, ndef);
  if (tlv.length > size) throw new RangeError(`the message does not fit the tag's ${size} bytes`);
  return Buffer.concat([tlv, bytes(TlvTag.terminator)], size);
}

/**
 * The message in a data area that starts at the address `base`. Only NULL and control TLVs may come before it, or the
 * area counts as empty. The bytes that control TLVs reserve are left out (Type 2 Tag 1.0, 2.3.1, 2.3.2).
 */
export function ndefIn(whole: Buffer, base = 0): Buffer {
  const reserved: [start: number, end: number][] = [];
  let at = 0;
  for (let tag = whole[0]; tag !== undefined && tag <= TlvTag.memoryControl; tag = whole[at]) {
    const [length = 0, position = 0, size = 0, pageControl = 0] = whole.subarray(at + 1);
    const start = ((position >> 4) << (pageControl & 0x0f)) + (position & 0x0f) - base;
    const reservedBytes = Math.ceil((size || 256) / (tag === TlvTag.lockControl ? 8 : 1));
    if (tag !== TlvTag.null && length === CONTROL_LENGTH) reserved.push([start, start + reservedBytes]);
    at += tag === TlvTag.null ? 1 : 2 + length;
  }
  const area = whole.filter((_, index) => index < at || !reserved.some(([from, to]) => from <= index && index < to));
  const [tag, short = 0, high = 0, low = 0] = area.subarray(at);
  if (tag !== TlvTag.ndef) return EMPTY;
  const [start, length] = short === THREE_BYTE_LENGTH ? [at + 4, (high << 8) | low] : [at + 2, short];
  return Buffer.from(area.subarray(start, start + length));
}
