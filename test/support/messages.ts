import { randomBytes, seededRandom } from "../../src/base/random.ts";
import { encodeMessage } from "../../src/ndef/encoder.ts";

export const textMessage = (text: string): Buffer => encodeMessage([{ recordType: "text", text }]);
export const urlMessage = (url: string): Buffer => encodeMessage([{ recordType: "url", url }]);

/** One MIME record with `size` seeded bytes. */
export function blobMessage(size: number, seed = size): Buffer {
  return encodeMessage([{ recordType: "mime", payload: randomBytes(seededRandom(seed), size) }]);
}

export const bytesOf = ({ ndef }: { ndef: string }): Buffer => Buffer.from(ndef, "base64");
