/** Finds in a trace the stays of Type 2 Tags and Classic cards, and answers for them however the driver asks. */
import { bytes, startsWith } from "../base/bytes.ts";
import { SelRes } from "../base/radio.ts";
import { BrTy, ChipStatus, Command } from "../pn532/codes.ts";
import { ACK, encodeFrame, TFI } from "../pn532/frame.ts";
import { isContact, type Step } from "../trace/steps.ts";
import { isWrite, TracedMemory, tagFrameOf } from "./traced-memory.ts";

/** InListPassiveTarget for one type A target, and the place of SEL_RES in its reply (UM0701-02, 7.3.5). */
const POLL_A = bytes(Command.InListPassiveTarget, 1, BrTy.typeA);
const SEL_RES_OFFSET = 4;
/** A tag that misses a poll this long after its last answer was taken away. */
const AWAY_MS = 500;
/** A tag that comes back stays away as long as it did, but long enough to count as removed, and not for hours. */
const ABSENCE_MS = { min: 2000, max: 20_000 };
/** The delay of a reply that is not a recorded one. */
const REPLY_MS = 3;

/** The chip's bytes for one command, each with its delay. */
export type Playback = readonly { readonly afterMs: number; readonly data: Buffer }[];

export function playbackOf({ time, chunks }: Step): Playback {
  return chunks.map((chunk) => ({ afterMs: chunk.time - time, data: chunk.data }));
}

export const isPollA = (command: Buffer): boolean => startsWith(command, POLL_A);

/** The chip's record of the tag, if the step is a poll that found one with neither ISO-DEP nor NFC-DEP. */
function tagFoundBy({ command, reply }: Step): Buffer | undefined {
  const selRes = isPollA(command) ? reply?.data[SEL_RES_OFFSET] : undefined;
  return selRes === undefined || selRes & (SelRes.isoDep | SelRes.nfcDep) ? undefined : reply?.data;
}

/** While the driver sends the recorded commands it gets the recorded replies, faults included. Then memory answers. */
export class TracedStay {
  readonly command: Buffer = POLL_A;
  /** The chip's record of the tag. */
  readonly target: Buffer;
  /** The type A polls, and the commands to the tag. */
  readonly steps: Step[] = [];
  readonly #awayMs: number | undefined;
  #played = 0;
  #memory: TracedMemory | undefined;

  /** `awayMs` is the time since an earlier stay of the same tag ended. */
  constructor(target: Buffer, awayMs: number | undefined) {
    this.target = target;
    this.#awayMs = awayMs;
  }

  /** How long the polls must find nothing before this stay. */
  get absenceMs(): number {
    return this.#awayMs === undefined ? 0 : Math.min(Math.max(this.#awayMs, ABSENCE_MS.min), ABSENCE_MS.max);
  }

  get begun(): boolean {
    return this.#played > 0;
  }

  /** True while the driver has sent nothing but recorded commands, and more of them are to come. */
  get inStep(): boolean {
    return !this.#memory && this.#played < this.steps.length;
  }

  /** The number of recorded commands that were neither sent nor made up for. Reading in another way counts as sent. */
  get unplayed(): number {
    const rest = this.steps.slice(this.#played);
    return rest.filter(({ command }) => !this.begun || isWrite(tagFrameOf(command) ?? command)).length;
  }

  /** Undefined for a command that is not for the tag. */
  play(command: Buffer): Playback | undefined {
    const frame = tagFrameOf(command);
    if (!frame && !isPollA(command)) return undefined;
    const recorded = this.inStep ? this.steps[this.#played] : undefined;
    if (recorded?.command.equals(command)) {
      this.#played++;
      return playbackOf(recorded);
    }
    this.#memory ??= new TracedMemory(this.steps, (this.target.readUInt8(SEL_RES_OFFSET) & SelRes.mifareClassic) !== 0);
    const answer = frame && this.#memory.answer(frame);
    const reply = answer ? bytes(ChipStatus.ok, answer) : frame ? bytes(ChipStatus.timeout) : this.target;
    return [{ afterMs: REPLY_MS, data: bytes(ACK, encodeFrame(bytes(TFI.toHost, command.readUInt8() + 1, reply))) }];
  }
}

/** The steps that are about a phone or a tag, with those of each stay gathered into one. */
export function contactsOf(steps: readonly Step[]): (Step | TracedStay)[] {
  const contacts: (Step | TracedStay)[] = [];
  /** By the chip's record of each tag, in hex. */
  const seen = new Map<string, { readonly at: number; away: boolean }>();
  let stay: TracedStay | undefined;
  for (const step of steps) {
    const { command, time } = step;
    const target = tagFoundBy(step);
    if (isPollA(command)) {
      const key = target?.toString("hex");
      for (const [other, last] of seen) last.away ||= other !== key && time - last.at >= AWAY_MS;
    }
    if (stay && seen.get(stay.target.toString("hex"))?.away) stay = undefined;
    if (target && !stay?.target.equals(target)) {
      const last = seen.get(target.toString("hex"));
      stay = new TracedStay(target, last?.away ? time - last.at : undefined);
      contacts.push(stay);
    }
    const forTag = target !== undefined || tagFrameOf(command) !== undefined;
    if (stay && forTag) seen.set(stay.target.toString("hex"), { at: time, away: false });
    if (stay && (forTag || (isPollA(command) && !isContact(step)))) stay.steps.push(step);
    else if (isContact(step)) {
      stay = undefined;
      contacts.push(step);
    }
  }
  return contacts;
}
