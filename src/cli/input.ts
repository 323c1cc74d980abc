/** Reads files and standard input, as bytes or as text in the encodings that editors save. */
import { createReadStream } from "node:fs";
import { decodeText } from "../base/decode-text.ts";
import { codeOf, DecodeError, LlcpdError, messageOf, tryDecode } from "../base/errors.ts";

const MAX_INPUT_BYTES = 64 * 1024 * 1024;

export function inputError(path: string, problem: string): LlcpdError {
  return new LlcpdError("BAD_INPUT", `${path === "-" ? "standard input" : path}: ${problem}`);
}

/** Reads a whole file, or standard input if `path` is "-". */
export async function readInput(path: string): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let length = 0;
  try {
    for await (const chunk of path === "-" ? process.stdin : createReadStream(path)) {
      length += chunk.length;
      if (length > MAX_INPUT_BYTES) throw new Error("it is too large");
      chunks.push(chunk);
    }
  } catch (error) {
    throw inputError(path, codeOf(error) === "ENOENT" ? "no such file" : messageOf(error));
  }
  return Buffer.concat(chunks);
}

export async function readTextInput(path: string): Promise<string> {
  const data = await readInput(path);
  const text = tryDecode(() => decodeText(data));
  if (text instanceof DecodeError) throw inputError(path, text.message);
  return text;
}

/** Decodes hex (separators, brackets, 0x and \x are allowed) or base64. Undefined for any other text. */
export function bytesInText(text: string): Buffer | undefined {
  const groups = text.split(/0x|\\x|[\s:,;{}[\]-]/i).filter(Boolean);
  // A list of single bytes may leave out their leading zeros, as in "0xd1, 0x1".
  const isList = groups.length > 1 && groups.every((group) => group.length <= 2);
  const digits = groups.map((group) => (isList ? group.padStart(2, "0") : group)).join("");
  if (/^[0-9a-f]+$/i.test(digits)) {
    if (digits.length % 2 === 1) throw new DecodeError("the hex has an odd number of digits");
    return Buffer.from(digits, "hex");
  }
  const compact = text.replace(/\s/g, "");
  return /^[\w+/-]{4,}={0,2}$/.test(compact) ? Buffer.from(compact, "base64") : undefined;
}

/** Reads NDEF that is raw, hex or base64. Unlike text, raw NDEF starts with its top bit (Message Begin) set. */
export function ndefInFile(data: Buffer): Buffer {
  const text = tryDecode(() => decodeText(data));
  if (text instanceof DecodeError) return data;
  const ndef = bytesInText(text);
  if (!ndef && (data[0] ?? 0) < 0x80) throw new DecodeError("it holds no NDEF message, raw or as hex or base64");
  return ndef ?? data;
}
