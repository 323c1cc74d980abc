/** Polling and anticollision: how an initiator finds and selects a passive target. Real chips do this themselves. */
import { bytes, chunks, EMPTY, hex, startsWith } from "../base/bytes.ts";
import type { BitRate } from "../base/radio.ts";
import { SYSTEM_CODE_REQUEST, WILDCARD } from "../tags/emulation/type3-card.ts";
import { type AirFrame, type Antenna, passiveTuning, sameTuning, type Tuning } from "./air.ts";

/** Type A's requests. The data sheet calls them REQA, WUPA and Halt (MF1S70yyX/V1, 9.1). */
export const SENS_REQ = 0x26;
const ALL_REQ = 0x52;
export const SLP_REQ: Buffer = hex("50 00");
/** A type A ID (NFCID1) is selected four bytes at a time. Each such cascade level has its own command. */
const SEL_COMMANDS = [0x93, 0x95, 0x97];
/** The byte after a SEL command: either asks for the level's part of the ID, or selects the part that follows. */
const SelPar = { anticollision: 0x20, select: 0x70 } as const;
const CASCADE_TAG = 0x88;
/** In SEL_RES, the answer to a selection, this bit says that the ID continues at the next level (AN10833, 3.2). */
const CASCADE_BIT = 0x04;
/** The codes of the FeliCa poll and its response. */
export const SENSF_REQ = 0x00;
const SENSF_RES = 0x01;
const SENSF_REQ_LENGTH = 6;
const TYPE_A = passiveTuning(106);
/** Chosen so that an empty poll lasts 5 ms for type A, and 3.6 ms for one FeliCa time slot (UM0701-02, 7.3.5). */
const TYPE_A_WAIT_MS = 4.4;
const felicaWaitMs = (slots: number): number => 1.5 + 1.21 * slots;

/** `sensRes` has its low byte first, as on the air. */
export interface IdentityA {
  readonly sensRes: Buffer;
  readonly nfcid1: Buffer;
  readonly selRes: number;
}

export interface IdentityF {
  readonly nfcid2: Buffer;
  readonly pad: Buffer;
  readonly systemCode: Buffer;
}

/** Appends the block check character (BCC), the XOR of the bytes. */
const withBcc = (part: Buffer): Buffer =>
  bytes(
    part,
    part.reduce((bcc, byte) => bcc ^ byte, 0),
  );

/** The four bytes of each cascade level. */
function cascade(nfcid1: Buffer): Buffer[] {
  return nfcid1.length <= 4 ? [nfcid1] : [bytes(CASCADE_TAG, nfcid1.subarray(0, 3)), ...cascade(nfcid1.subarray(3))];
}

async function poll(
  antenna: Antenna,
  tuning: Tuning,
  data: Buffer,
  waitMs: number,
  signal: AbortSignal,
): Promise<Buffer> {
  antenna.begin("initiator", (frame) => sameTuning(frame, tuning));
  antenna.field = true;
  const answer = await antenna.ask(tuning, data, waitMs, signal);
  return answer && !answer.damaged ? answer.data : EMPTY;
}

/** `known` is a target's NFCID1 with its cascade tags. If given, that target is selected without anticollision. */
export async function pollTypeA(antenna: Antenna, signal: AbortSignal, known = EMPTY): Promise<IdentityA | undefined> {
  const ask = (data: Buffer): Promise<Buffer> => poll(antenna, TYPE_A, data, TYPE_A_WAIT_MS, signal);
  // ALL_REQ also wakes a target that has been put to sleep (UM0701-02, 7.3.5).
  const sensRes = await ask(bytes(known.length > 0 ? ALL_REQ : SENS_REQ));
  if (sensRes.length !== 2) return undefined;
  const knownParts = [...chunks(known, 4)].map(withBcc);
  let nfcid1 = EMPTY;
  for (const command of SEL_COMMANDS) {
    const part = knownParts.shift() ?? (await ask(bytes(command, SelPar.anticollision)));
    if (!withBcc(part.subarray(0, 4)).equals(part) || part.length !== 5) return undefined;
    const [selRes] = await ask(bytes(command, SelPar.select, part));
    if (selRes === undefined) return undefined;
    nfcid1 = bytes(nfcid1, part.subarray(selRes & CASCADE_BIT ? 1 : 0, 4));
    if (!(selRes & CASCADE_BIT)) return { sensRes, nfcid1, selRes };
  }
  return undefined;
}

/** `request` is SENSF_REQ without its length byte. Resolves to SENSF_RES with its length byte. */
export async function pollTypeF(
  antenna: Antenna,
  rate: BitRate,
  request: Buffer,
  signal: AbortSignal,
): Promise<Buffer | undefined> {
  const waitMs = felicaWaitMs((request[4] ?? 0) + 1);
  const answer = await poll(antenna, passiveTuning(rate), bytes(request.length + 1, request), waitMs, signal);
  return answer.length >= 18 && answer[0] === answer.length && answer[1] === SENSF_RES ? answer : undefined;
}

/** The target's side: answers polls, and passes other frames to the layer above. */
export class PollResponder {
  readonly #a: IdentityA | undefined;
  readonly #f: IdentityF | undefined;
  readonly #onFieldLost: (() => void) | undefined;
  #stateA: "idle" | "ready" | "selected" | "asleep" = "idle";
  #polledF = false;

  constructor(a: IdentityA | undefined, f: IdentityF | undefined, onFieldLost?: () => void) {
    this.#onFieldLost = onFieldLost;
    this.#a = a;
    this.#f = f;
  }

  /** Returns to idle, as a target does when the field goes off or a command is unknown. */
  reset(): void {
    this.#stateA = "idle";
    this.#polledF = false;
  }

  /** Waits for a frame that is for the layer above. Resolves to undefined at the deadline. */
  async next(antenna: Antenna, deadline: number, signal: AbortSignal): Promise<AirFrame | undefined> {
    while (antenna.air.clock.now() < deadline) {
      if (antenna.fieldLost) {
        this.reset();
        this.#onFieldLost?.();
      }
      antenna.fieldLost = false;
      const frame = await antenna.receive(deadline, signal, true);
      if (!frame || frame.damaged) continue;
      if (frame.framing === "active" || frame.framing === "B") return frame;
      const answer = frame.framing === "A" ? this.#answerA(frame.data) : this.#answerF(frame.data);
      if (answer === "pass") return frame;
      if (answer) await antenna.send(frame, answer);
    }
    return undefined;
  }

  #answerA(data: Buffer): Buffer | "pass" | undefined {
    const a = this.#a;
    if (!a) return undefined;
    const state = this.#stateA;
    if (data.length === 1 && (data[0] === ALL_REQ || data[0] === SENS_REQ)) {
      if (state === "asleep" && data[0] === SENS_REQ) return undefined;
      // A selected target treats a poll as a wrong command: it falls back to idle, and answers only the next poll.
      this.#stateA = state === "selected" ? "idle" : "ready";
      return state === "selected" ? undefined : a.sensRes;
    }
    if (state === "selected") {
      if (!data.equals(SLP_REQ)) return "pass";
      this.#stateA = "asleep";
    }
    const parts = cascade(a.nfcid1);
    const part = parts[SEL_COMMANDS.indexOf(data[0] ?? 0)];
    if (state !== "ready" || !part) return undefined;
    if (data.length === 2 && data[1] === SelPar.anticollision) return withBcc(part);
    if (!data.subarray(1).equals(bytes(SelPar.select, withBcc(part)))) return undefined;
    if (part !== parts.at(-1)) return bytes(CASCADE_BIT);
    this.#stateA = "selected";
    return bytes(a.selRes);
  }

  #answerF(data: Buffer): Buffer | "pass" | undefined {
    const f = this.#f;
    if (!f) return undefined;
    if (data.length !== SENSF_REQ_LENGTH || !startsWith(data, bytes(SENSF_REQ_LENGTH, SENSF_REQ)))
      return this.#polledF ? "pass" : undefined;
    if (!f.systemCode.every((byte, i) => data[2 + i] === WILDCARD || data[2 + i] === byte)) return undefined;
    this.#polledF = true;
    const response = bytes(SENSF_RES, f.nfcid2, f.pad, data[4] === SYSTEM_CODE_REQUEST ? f.systemCode : EMPTY);
    return bytes(response.length + 1, response);
  }
}
