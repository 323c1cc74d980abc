/** The interface of a simulated tag, and the loop that keeps a tag answering while it lies on the reader. */
import { sleep } from "../../base/clock.ts";
import { type Air, type AirFrame, Antenna, airTimeMs } from "../air.ts";
import { type IdentityA, type IdentityF, PollResponder } from "../anticollision.ts";

/** `idle` means that the tag must be selected again. */
export interface Answer {
  readonly answer?: Buffer;
  readonly idle?: boolean;
  /** How long the tag works before it answers. */
  readonly afterMs?: number;
}

/** A tag's memory and commands. The tag keeps its memory from one reader to the next. */
export interface SimulatedTag {
  readonly identityA?: IdentityA;
  readonly identityF?: IdentityF;
  /** The tag's message, taken straight from its memory. Empty if there is no message. */
  readonly ndef: Buffer;
  /** Resets all but the tag's memory. Called when the tag is placed, and whenever it has lost the field. */
  powerUp(): void;
  /** Answers a frame that is not a type A or F poll. */
  respond(frame: AirFrame): Answer;
}

/** NFC Forum Digital, guard times: how long a card may need the field for, before it hears a poll. */
const POWER_UP_MS = { A: 5, B: 5, F: 20 } as const;

/** Puts a tag on the reader, and returns the function that takes it away. */
export function place(air: Air, tag: SimulatedTag, slowPowerUp = false): () => void {
  const antenna = new Antenna(air);
  const away = new AbortController();
  const responder = new PollResponder(tag.identityA, tag.identityF, () => tag.powerUp());
  const live = async (): Promise<never> => {
    for (;;) {
      const frame = await responder.next(antenna, Infinity, away.signal);
      const { answer, idle, afterMs } = frame ? tag.respond(frame) : {};
      if (idle) responder.reset();
      if (afterMs) await sleep(air.clock, afterMs);
      away.signal.throwIfAborted();
      if (frame && answer) await antenna.send(frame, answer);
    }
  };
  antenna.begin("target", (frame) => {
    const { framing, rate } = frame;
    if (framing === "active" || (framing !== "F" && rate !== 106)) return false;
    return !slowPowerUp || air.clock.now() - airTimeMs(frame) - antenna.fieldSince >= POWER_UP_MS[framing];
  });
  tag.powerUp();
  air.enter(antenna);
  live().catch((error: unknown) => {
    if (!away.signal.aborted) throw error;
  });
  return (): void => {
    air.leave(antenna);
    away.abort();
  };
}
