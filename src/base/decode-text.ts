/** Turns the bytes of a text file into a string. */
import { DecodeError } from "./errors.ts";

/** Reads a text file as editors save it: UTF-8 or UTF-16, with or without a byte-order mark. */
export function decodeText(data: Buffer): string {
  const [first, second] = data;
  const bigEndian = (first === 0xfe && second === 0xff) || (first === 0 && Boolean(second));
  const littleEndian = (first === 0xff && second === 0xfe) || (Boolean(first) && second === 0);
  try {
    const input = bigEndian ? Buffer.from(data).swap16() : data;
    const text = new TextDecoder(bigEndian || littleEndian ? "utf-16le" : "utf-8", { fatal: true }).decode(input);
    if (!text.includes("\0")) return text;
  } catch {}
  throw new DecodeError("it is not UTF-8 or UTF-16 text: save it as UTF-8");
}
