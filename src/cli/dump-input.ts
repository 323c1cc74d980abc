/** Finds the message in what `llcpd decode` is given: a message or a tag's dump, as bytes, hex, base64 or a listing. */
import { tryDecode } from "../base/errors.ts";
import { isMessage } from "../ndef/framing.ts";
import { messageInDump, messageInFile } from "../tags/dump/dumped-tag.ts";
import { type Dump, dumpInListing, filesInListing } from "../tags/dump/listing.ts";
import { bytesInText, inputError } from "./input.ts";
import { ndefFrom } from "./message-input.ts";

const UNKNOWN_LAYOUT =
  "it is neither an NDEF message, raw or as hex or base64, nor a dump in a layout that llcpd knows";

/** The first byte of a message has its top bit set, so no message starts with ASCII. */
const startsAscii = ([first = 0x80]: Buffer): boolean => first < 0x80;

/** A message that is broken but begins as one is passed on, so that the decoder can say what is wrong with it. */
function mayBeMessage({ data, unread }: Dump): boolean {
  return !unread?.includes(1) && (!startsAscii(data) || isMessage(data));
}

/** The message in the argument, or in the file's `data`, which is also given as `text` if it is text. */
export async function messageIn(
  argument: string,
  data?: Buffer,
  text?: string,
): Promise<{ ndef: Buffer; wrapper?: string }> {
  // A listing's rows are ASCII, whatever code page its remarks are in.
  const listing = text ?? (data && startsAscii(data) ? data.toString("latin1") : argument);
  const inFile = filesInListing(listing).map(messageInFile).find(Boolean);
  if (inFile) return inFile;
  let dump = dumpInListing(listing);
  if (!dump && data) {
    // A raw dump can pass for UTF-16 text, so it is tried before hex and base64.
    const raw = await messageInDump({ data });
    if (raw) return raw;
    if (startsAscii(data) && !tryDecode(() => bytesInText(listing))) throw inputError(argument, UNKNOWN_LAYOUT);
  }
  dump ??= { data: await ndefFrom(argument, data) };
  const unwrapped = await messageInDump(dump);
  if (!unwrapped && !mayBeMessage(dump)) throw inputError(argument, UNKNOWN_LAYOUT);
  return unwrapped ?? { ndef: dump.data };
}
