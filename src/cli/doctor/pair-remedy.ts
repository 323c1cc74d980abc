/** For a failed trial between two readers, the setting that avoids it, as far as the other trials show one. */
import type { Mode } from "../../base/radio.ts";
import type { Emulation } from "../../tags/emulation/identity.ts";
import type { PairReader } from "./pair-reader.ts";
import type { Outcome } from "./pair-trial.ts";

export interface Trial {
  readonly title: string;
  readonly initiator: PairReader;
  readonly target: PairReader;
  readonly baudRate: number;
}

export type Result<Plan> = Trial & Outcome & Plan;

const passed = ({ problem }: Outcome): boolean => problem === undefined;
const sameRoles = (a: Trial, b: Trial): boolean => a.initiator === b.initiator;
const setFor = (reader: PairReader, setting: string): string => `For ${reader.name}, set ${setting}.`;

export const FACE_TO_FACE = "Lay the two antennas face to face, 1 to 3 cm apart, away from metal, phones and tags.";

type LinkResult = Result<{ readonly poll: Mode; readonly rate: number }>;

export function linkRemedy(failed: LinkResult, results: readonly LinkResult[]): string {
  const working = results.filter((result) => passed(result) && sameRoles(result, failed));
  const lower = working.findLast(({ poll, rate }) => poll.active === failed.poll.active && rate < failed.rate);
  if (lower) return setFor(failed.initiator, `rate = ${lower.rate} under [link]`);
  if (failed.poll.active && working.some(({ poll }) => !poll.active)) return 'For both, set mode = "passive".';
  return results.some(passed) ? setFor(failed.initiator, 'role = "target"') : FACE_TO_FACE;
}

/** A phone fills the chip's 64-byte FIFO 1.7 ms after our last frame, at 424 kbit/s. The host must ask before that. */
export const keepsUp = ({ roundTripMs }: PairReader): boolean => roundTripMs <= 1.5;

function overflowRemedy(target: PairReader): string {
  if (keepsUp(target)) return setFor(target, `baud = ${target.bestBaudRate} or "auto": at that rate the host keeps up`);
  const why = `a command takes ${target.roundTripMs.toFixed(1)} ms on its line, which is too slow for a phone`;
  return setFor(target, `role = "initiator": ${why}`);
}

/** `frames` are the trials of long frames, in the order of their baud rates. */
export function frameRemedy(failed: Trial & Outcome, frames: readonly (Trial & Outcome)[]): string {
  const working = frames.filter((result) => passed(result) && sameRoles(result, failed));
  if (failed.overflowed) return overflowRemedy(failed.target);
  const slower = working.findLast(({ baudRate }) => baudRate < failed.baudRate);
  return slower ? `For both, set baud = ${slower.baudRate}.` : "For both, set lr = 0 under [link], for shorter frames.";
}

type TagResult = Result<{ readonly emulation: Emulation }>;

export function tagRemedy(failed: TagResult, results: readonly TagResult[]): string {
  const other = results.find((result) => passed(result) && sameRoles(result, failed));
  return setFor(failed.target, other ? `emulation = "${other.emulation}"` : "emulateTag = false");
}
