/** Puts the daemon's codes and reasons into plain words, each with what to do about it. */
import type { TagEvent, TagInfo } from "../../api/protocol.ts";
import { codeOf, failedTagOf, messageOf } from "../../base/errors.ts";

/** The first row that matches the reason why a reader is down gives the fix. */
const READER_FIXES: readonly (readonly [reason: RegExp, fix: string])[] = [
  [/^starting/, "Give it a few seconds."],
  [/no such device/, "Plug the adapter in, or switch the Pi's UART on. `llcpd doctor` lists the ports."],
  [/permission denied/, "Add the daemon's user to the group `dialout`, and switch the serial console off."],
  [/another program/, "Stop that program. `sudo llcpd doctor` names it."],
  [/is gone|unplugged/, "Plug it in again. llcpd finds it by itself."],
  [/no PN532 answers/, "Set the board's switches to UART (HSU), and cut its power once. TX goes to RX, and RX to TX."],
  [/does not reach it/, "Cut the reader's power once, and set the `baud` that is named above."],
  [/cannot run at|line test/, "Shorten the wires and check the ground, or set a lower `baud`."],
  [/too hot|too much current/, "Keep metal away from the antenna, and check the supply."],
];
const OTHER_FIX = "Check the wires and the power. If it stays down, stop the daemon and run `llcpd doctor`.";

const OUTAGES: ReadonlyMap<string, { problem: string; fix: string }> = new Map(
  Object.entries({
    NO_DAEMON: {
      problem: "The daemon is not running",
      fix: "Start it with `sudo systemctl start llcpd`, or with no reader `llcpd run --device sim`.",
    },
    NO_PERMISSION: {
      problem: "llcpd web may not open the daemon's socket",
      fix: "Add its user to the group `llcpd`, log in again, and start `llcpd web` again.",
    },
    NO_SERVER: {
      problem: "llcpd web does not answer",
      fix: "Start `llcpd web` again, and the SSH tunnel if you use one.",
    },
    TOO_MANY_CLIENTS: { problem: "There are too many connections", fix: "Close some tabs." },
  }),
);

/** The errors that are the fault of one tag, after which the next tag can still be written. */
const TAG_FAILURES: ReadonlyMap<string | undefined, string> = new Map([
  ["TAG_LOST", "The tag was taken away too early. Hold it still, and write it again."],
  ["TOO_SMALL", "The message is too long for this tag."],
  ["READ_ONLY", "This tag is locked."],
  ["NOT_EMPTY", "This tag is not blank, so it was left alone."],
  ["UNSUPPORTED_OPERATION", "llcpd cannot format this tag, or its mirror would garble the message."],
  ["AUTHENTICATION_ERROR", "This tag has a password or secret keys."],
  ["FORMAT_ERROR", "This tag's format makes no sense."],
  ["IO_ERROR", "The write failed, or did not read back as written."],
  ["TIMEOUT", "The tag stopped answering. Write it again."],
]);
const OTHER_FAILURES: ReadonlyMap<string | undefined, string> = new Map([
  ["NO_BEAM", "This phone has no Beam. It can read the message if llcpd runs with --emulate-tag."],
  ["STOPPED", "The daemon stopped. The message may not have been sent."],
  ["DISCONNECTED", "The connection ended. The message may not have been sent."],
]);

const TECHNOLOGIES: Readonly<Record<TagInfo["technology"], string>> = {
  type2: "Type 2 tag",
  type3: "FeliCa tag",
  type4a: "Type 4A tag",
  type4b: "Type 4B tag",
  "mifare-classic": "MIFARE Classic",
  unknown: "Unknown tag",
};

export const TAG_CONTENTS: Readonly<Record<TagEvent["content"], string>> = {
  message: "Holds a message",
  empty: "Blank",
  none: "Not for NDEF",
  unreadable: "Cannot be read",
  ignored: "Not read",
};

export function readerFix(reason: string): string {
  return READER_FIXES.find(([pattern]) => pattern.test(reason))?.[1] ?? OTHER_FIX;
}

export function outageAdvice({ code, message }: { code: string; message: string }): { problem: string; fix: string } {
  const { problem = sentence(message), fix = "" } = OUTAGES.get(code) ?? {};
  return { problem, fix: `${fix} This page keeps trying.` };
}

export function isTagFailure(error: unknown): boolean {
  return TAG_FAILURES.has(codeOf(error));
}

export function failureText(error: unknown): string {
  const known = TAG_FAILURES.get(codeOf(error)) ?? OTHER_FAILURES.get(codeOf(error));
  const tag = failedTagOf(error);
  if (!known) return `${sentence(messageOf(error))}.`;
  return tag ? `${known} Tag ${tag.serialNumber} ${tag.changed ? "may have been changed" : "is unchanged"}.` : known;
}

export function chipName({ chip, technology }: TagInfo): string {
  return chip ?? TECHNOLOGIES[technology];
}

export function sentence(text: string): string {
  return text.charAt(0).toUpperCase() + text.slice(1);
}

export function byteCount(bytes: number): string {
  return `${bytes.toLocaleString("en")} ${bytes === 1 ? "byte" : "bytes"}`;
}
