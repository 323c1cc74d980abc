/** The frames between the host and the chip (UM0701-02, 6.2.1). */
import { bytes, EMPTY, hex, u16 } from "../base/bytes.ts";

/** From the chip: the command has arrived. From the host: abort the running command (6.2.1.3). */
export const ACK: Buffer = hex("00 00 FF 00 FF 00");
/** From the host: send the last reply again (6.2.1.4). */
export const NACK: Buffer = hex("00 00 FF FF 00 00");

/** Frame identifiers. The error frame is an information frame that holds nothing but its TFI (6.2.1.5). */
export const TFI = { toChip: 0xd4, toHost: 0xd5, error: 0x7f } as const;

/** The longest body of a frame, TFI included (6.2.1.2). */
export const MAX_BODY_LENGTH = 265;

const PREAMBLE = 0x00;
const POSTAMBLE = 0x00;
const START_CODE = hex("00 FF");
const HALF_START_CODE = START_CODE.subarray(0, 1);
/** What these frames have in place of the length (LEN) and its checksum (LCS). */
const PacketCode = { ack: 0x00ff, nack: 0xff00, extended: 0xffff } as const;

export type Frame =
  | { readonly type: "ack" | "nack" }
  | { readonly type: "information"; readonly body: Buffer }
  /** Bytes that belong to no frame, or a frame with a bad checksum. */
  | { readonly type: "noise" };

function checksum(data: Buffer, start: number, end: number): number {
  let sum = 0;
  for (let at = start; at < end; at++) sum += data[at] ?? 0;
  return -sum & 0xff;
}

/** `body` starts with the TFI. The frame is extended only where LEN would not fit a byte. */
export function encodeFrame(body: Buffer): Buffer {
  const { length } = body;
  if (length < 1 || length > MAX_BODY_LENGTH) throw new RangeError(`no frame holds ${length} bytes`);
  const dcs = checksum(body, 0, length);
  if (length <= 255) return bytes(PREAMBLE, START_CODE, length, -length, body, dcs, POSTAMBLE);
  const lcs = -((length >> 8) + length);
  return bytes(PREAMBLE, START_CODE, u16(PacketCode.extended), u16(length), lcs, body, dcs, POSTAMBLE);
}

/** Reads what follows a start code, from `from` on. Gives undefined where more bytes are needed to tell. */
function readFrame(data: Buffer, from: number, wary: boolean): { frame: Frame; end: number } | undefined {
  if (data.length < from + 2) return undefined;
  const lead = data.readUInt16BE(from);
  if (lead === PacketCode.ack) return { frame: { type: "ack" }, end: from + 2 };
  if (lead === PacketCode.nack) return { frame: { type: "nack" }, end: from + 2 };
  // FF 01 is a normal frame of 255 bytes; only FF FF announces an extended one.
  const extended = lead === PacketCode.extended;
  const start = from + (extended ? 5 : 2);
  if (data.length < start) return undefined;
  const size = extended ? data.readUInt16BE(from + 2) : lead >> 8;
  const end = start + size + 1;
  const trusted = checksum(data, extended ? from + 2 : from, start) === 0 && size > 0 && size <= MAX_BODY_LENGTH;
  if (trusted && data.length < end) return undefined;
  // A length that cannot be trusted consumes nothing: the next start code may lie within it.
  if (!trusted || checksum(data, start, end) !== 0) return { frame: { type: "noise" }, end: from };
  // If the UART drops a zero, the postamble takes the place of the data checksum (DCS), and the sum still holds.
  if (wary && data[end - 1] === 0 && data.length === end) return undefined;
  return { frame: { type: "information", body: data.subarray(start, end - 1) }, end };
}

/** Finds frames in a byte stream, however it is cut up and whatever lies between them. Holds less than one frame. */
export class FrameDecoder {
  readonly #wary: boolean;
  #held = EMPTY;

  /** A `wary` decoder takes a frame whose DCS is zero only once its postamble has come. */
  constructor({ wary = false }: { readonly wary?: boolean } = {}) {
    this.#wary = wary;
  }

  /** Whether a frame has begun and not ended. */
  get midFrame(): boolean {
    return this.#held.length >= START_CODE.length;
  }

  /** Works on offsets, since making a view of a Buffer costs more than reading a short frame. */
  push(chunk: Buffer): Frame[] {
    const frames: Frame[] = [];
    const data = this.#held.length > 0 ? bytes(this.#held, chunk) : chunk;
    for (let at = 0; ; ) {
      const from = at;
      let noise = false;
      for (; at < data.length && (data[at] !== START_CODE[0] || data[at + 1] !== START_CODE[1]); at++) {
        // Zeros between frames are preambles and postambles.
        noise ||= data[at] !== 0;
      }
      if (noise) frames.push({ type: "noise" });
      if (at === data.length) {
        this.#held = at > from && data[at - 1] === START_CODE[0] ? HALF_START_CODE : EMPTY;
        return frames;
      }
      const read = readFrame(data, at + START_CODE.length, this.#wary);
      if (!read) {
        this.#held = data.subarray(at);
        return frames;
      }
      frames.push(read.frame);
      at = read.end;
    }
  }

  reset(): void {
    this.#held = EMPTY;
  }
}
