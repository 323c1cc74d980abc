/** Bytes that real phones and chips sent, from the public reports that the file credits. "<" is towards the host. */
import captures from "../fixtures/captures.json" with { type: "json" };

export type CaptureName = keyof typeof captures;

export function captured(name: CaptureName, direction: "<" | ">" | "" = ""): Buffer[] {
  const lines = captures[name].hex.filter((line) => line.startsWith(direction));
  return lines.map((line) => Buffer.from(line.replace(/^[<>] /, ""), "hex"));
}
