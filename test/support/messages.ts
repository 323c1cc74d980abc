import { randomBytes, seededRandom } from "../../src/base/random.ts";
import { encodeMessage } from "../../src/ndef/encoder.ts";

export const textMessage = (text: string): Buffer => encodeMessage([{ recordType: "text", text }]);
export const urlMessage = (url: string): Buffer => encodeMessage([{ recordType: "url", url }]);

/** One MIME record with `size` seeded bytes. */
export function blobMessage(size: number, seed = size): Buffer {
  return encodeMessage([{ recordType: "mime", payload: randomBytes(seededRandom(seed), size) }]);
}

export const bytesOf = ({ ndef }: { ndef: string }): Buffer => Buffer.from(ndef, "base64");

/** A message with the URL https://example.org. */
export const URL_HEX = "d1010c55046578616d706c652e6f7267";

/** A line as Notepad saves it under the name "Unicode". */
export const utf16 = (text: string) => Buffer.from(`\ufeff${text}\r\n`, "utf16le");
