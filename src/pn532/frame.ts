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
/** What these frames have in place of the length (LEN) and its checksum (LCS). */
const PacketCode = { ack: 0x00ff, nack: 0xff00, extended: 0xffff } as const;

export type Frame =
  | { readonly type: "ack" | "nack" }
  | { readonly type: "information"; readonly body: Buffer }
  /** Bytes that belong to no frame, or a frame with a bad checksum. */
  | { readonly type: "noise" };

function checksum(data: Uint8Array): number {
  let sum = 0;
  for (const byte of data) sum += byte;
  return -sum & 0xff;
}

/** `body` starts with the TFI. The frame is extended only where LEN would not fit a byte. */
export function encodeFrame(body: Buffer): Buffer {
  if (body.length < 1 || body.length > MAX_BODY_LENGTH) throw new RangeError(`no frame holds ${body.length} bytes`);
  const extended = body.length > 255;
  const length = extended ? u16(body.length) : bytes(body.length);
  const lead = extended ? u16(PacketCode.extended) : EMPTY;
  return bytes(PREAMBLE, START_CODE, lead, length, checksum(length), body, checksum(body), POSTAMBLE);
}

/** Reads what follows a start code. Gives undefined where more bytes are needed to tell. */
function readFrame(data: Buffer, wary: boolean): { frame: Frame; length: number } | undefined {
  if (data.length < 2) return undefined;
  const lead = data.readUInt16BE(0);
  if (lead === PacketCode.ack) return { frame: { type: "ack" }, length: 2 };
  if (lead === PacketCode.nack) return { frame: { type: "nack" }, length: 2 };
  // FF 01 is a normal frame of 255 bytes; only FF FF announces an extended one.
  const extended = lead === PacketCode.extended;
  const start = extended ? 5 : 2;
  if (data.length < start) return undefined;
  const size = extended ? data.readUInt16BE(2) : lead >> 8;
  // A length that cannot be trusted consumes nothing: the next start code may lie within it.
  const noise = { frame: { type: "noise" }, length: 0 } as const;
  if (checksum(data.subarray(extended ? 2 : 0, start)) !== 0 || size === 0 || size > MAX_BODY_LENGTH) return noise;
  const end = start + size + 1;
  if (data.length < end) return undefined;
  if (checksum(data.subarray(start, end)) !== 0) return noise;
  // If the UART drops a zero, the postamble takes the place of the data checksum (DCS), and the sum still holds.
  if (wary && data[end - 1] === 0 && data.length === end) return undefined;
  return { frame: { type: "information", body: data.subarray(start, end - 1) }, length: end };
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

  push(chunk: Buffer): Frame[] {
    const frames: Frame[] = [];
    let data = this.#held.length > 0 ? bytes(this.#held, chunk) : chunk;
    for (;;) {
      const start = data.indexOf(START_CODE);
      const skipped = start < 0 ? data : data.subarray(0, start);
      // Zeros between frames are preambles and postambles.
      if (skipped.some((byte) => byte !== 0)) frames.push({ type: "noise" });
      if (start < 0) {
        this.#held = data.at(-1) === 0 ? data.subarray(-1) : EMPTY;
        return frames;
      }
      const read = readFrame(data.subarray(start + START_CODE.length), this.#wary);
      if (!read) {
        this.#held = data.subarray(start);
        return frames;
      }
      frames.push(read.frame);
      data = data.subarray(start + START_CODE.length + read.length);
    }
  }

  reset(): void {
    this.#held = EMPTY;
  }
}
