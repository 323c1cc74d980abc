import { type Air, type AirFrame, Antenna } from "../air.ts";
import { type IdentityA, type IdentityF, PollResponder } from "../anticollision.ts";

/** A tag's memory and commands. It keeps its memory from one reader to the next. */
export interface SimulatedTag {
  readonly identityA?: IdentityA;
  readonly identityF?: IdentityF;
  /** The message that it holds, by its own account. Empty if there is none. */
  readonly ndef: Buffer;
  /** Its field has gone, and its state with it. */
  powerUp(): void;
  /** Answers a frame that is not a type A or F poll. `idle` means it has dropped out, and must be selected anew. */
  respond(frame: AirFrame): { readonly answer?: Buffer; readonly idle?: boolean };
}

/** Puts a tag on the reader, and returns the function that takes it away. */
export function place(air: Air, tag: SimulatedTag): () => void {
  const antenna = new Antenna(air);
  const away = new AbortController();
  const responder = new PollResponder(tag.identityA, tag.identityF, () => tag.powerUp());
  const live = async (): Promise<never> => {
    for (;;) {
      const frame = await responder.next(antenna, Infinity, away.signal);
      const { answer, idle } = frame ? tag.respond(frame) : {};
      if (idle) responder.reset();
      if (frame && answer) await antenna.send(frame, answer);
    }
  };
  antenna.begin("target", ({ framing, rate }) => framing === "F" || (framing !== "active" && rate === 106));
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
