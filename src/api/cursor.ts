/**
 * A cursor file holds in decimal the `seq` of the last message that a subscriber handled. Scripts read that number,
 * so the identity of its inbox is in a second file, NAME.inbox.
 */
import { readFile, stat } from "node:fs/promises";
import { decodeText } from "../base/decode-text.ts";
import { writeDurably } from "../base/durable-files.ts";
import { codeOf, LlcpdError, messageOf } from "../base/errors.ts";
import { INBOX_ID, type Place } from "./place.ts";

const INBOX_SUFFIX = ".inbox";
const MAX_FILE_BYTES = 1024;

/** Undefined if there is no file. */
export async function readCursor(path: string): Promise<Place | undefined> {
  const seq = await readWord(path, /^\d{1,15}$/, "one whole number");
  if (seq === undefined) return undefined;
  return { seq: Number(seq), inbox: await readInboxId(path + INBOX_SUFFIX) };
}

export function readInboxId(path: string): Promise<string | undefined> {
  return readWord(path, INBOX_ID, "the identity of an inbox");
}

/** The number goes first: a crash between the two files then repeats messages, and skips none. */
export async function writeCursor(path: string, { seq, inbox }: Place): Promise<void> {
  await writeWord(path, String(seq));
  if (inbox !== undefined) await writeWord(path + INBOX_SUFFIX, inbox);
}

async function readWord(path: string, form: RegExp, meaning: string): Promise<string | undefined> {
  try {
    const text = (await stat(path)).size > MAX_FILE_BYTES ? "" : decodeText(await readFile(path)).trim();
    if (!form.test(text)) throw new Error(`it must hold ${meaning}`);
    return text;
  } catch (error) {
    if (codeOf(error) === "ENOENT") return undefined;
    throw new LlcpdError("BAD_CURSOR", `cannot read the cursor ${path}: ${messageOf(error)}`);
  }
}

/** Leaves a file that holds the word already, which spares an SD card. */
export async function writeWord(path: string, word: string): Promise<void> {
  if ((await readWord(path, /./, "a word").catch(() => undefined)) === word) return;
  await writeDurably(path, `${word}\n`).catch((error: unknown) => {
    throw new LlcpdError("BAD_CURSOR", `cannot write the cursor ${path}: ${messageOf(error)}`);
  });
}
