/** Reads and writes a cursor file, which holds in decimal the `seq` of the last message that a subscriber handled. */
import { readFile } from "node:fs/promises";
import { decodeText } from "../base/decode-text.ts";
import { writeDurably } from "../base/durable-files.ts";
import { codeOf, LlcpdError, messageOf } from "../base/errors.ts";

/** Undefined if there is no file. */
export async function readCursor(path: string): Promise<number | undefined> {
  try {
    const text = decodeText(await readFile(path)).trim();
    if (!/^\d{1,15}$/.test(text)) throw new Error("it must hold one whole number");
    return Number(text);
  } catch (error) {
    if (codeOf(error) === "ENOENT") return undefined;
    throw new LlcpdError("BAD_CURSOR", `cannot read the cursor ${path}: ${messageOf(error)}`);
  }
}

export async function writeCursor(path: string, seq: number): Promise<void> {
  await writeDurably(path, `${seq}\n`).catch((error: unknown) => {
    throw new LlcpdError("BAD_CURSOR", `cannot write the cursor ${path}: ${messageOf(error)}`);
  });
}
