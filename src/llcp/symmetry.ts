/** LLCP's symmetry procedure: the two sides send in turn, and a side with nothing to say sends a SYMM PDU. */
import { Alarm, type Clock } from "../base/clock.ts";
import { DepError, type DepLink } from "../dep/dep-link.ts";
import type { Link } from "./link.ts";
import { SYMM } from "./turn.ts";

/** Added to the peer's LTO (link timeout), to allow for our serial line and a few rounds of NFC-DEP recovery. */
const LTO_MARGIN_MS = 500;
/** How long we wait for the reply to our DISC. Some peers never reply. */
const DEACTIVATION_TIMEOUT_MS = 200;
/** A link counts as idle after this many turns of SYMM both ways, and from then on we wait before each SYMM. */
const IDLE_AFTER_TURNS = 10;
/** The longest that we hold our turn: on an idle link, or for a service's answer. */
const HOLD_MS = 20;

export interface SymmetryHooks {
  /** Called with each PDU from the peer, before the link handles the PDU. */
  received(pdu: Buffer): void;
  sending(pdu: Buffer): void;
}

/** Takes turns with the peer until the link ends, and resolves to the reason. One rule set serves both roles. */
export async function runSymmetry(dep: DepLink, link: Link, clock: Clock, hooks: SymmetryHooks): Promise<string> {
  const timeoutMs = link.remote.ltoMs + LTO_MARGIN_MS;
  const holdMs = Math.min(HOLD_MS, dep.turnLimitMs / 4, link.local.ltoMs / 4);
  const alarm = new Alarm(clock);
  let idleTurns = 0;

  const theirTurn = async (): Promise<void> => {
    const pdu = await dep.receive(timeoutMs);
    if (!pdu.equals(SYMM)) idleTurns = 0;
    hooks.received(pdu);
    link.receive(pdu, clock.now());
    // Let the services read the new data first, so that their answer and the acknowledgement go in the same turn.
    await settle();
    if (link.answerDue) await alarm.sleepUntil(clock.now() + holdMs);
  };
  const settle = (): Promise<void> => new Promise((resolve) => clock.after(0, resolve));
  const nextPdu = async (): Promise<Buffer> => {
    let pdu = link.next(clock.now());
    if (!pdu && idleTurns >= IDLE_AFTER_TURNS && !link.deactivatedBy) {
      await alarm.sleepUntil(clock.now() + holdMs);
      pdu = link.next(clock.now());
    }
    idleTurns = pdu ? 0 : idleTurns + 1;
    return pdu ?? SYMM;
  };

  link.wake = (): void => alarm.ring();
  try {
    if (dep.role === "target") await theirTurn();
    // After the initiator's DISC, a target still owes one response.
    while (link.deactivatedBy !== "peer" || dep.role === "target") {
      const pdu = await nextPdu();
      const last = link.deactivatedBy !== undefined;
      hooks.sending(pdu);
      await dep.send(pdu, last ? DEACTIVATION_TIMEOUT_MS : timeoutMs);
      if (last) break;
      await theirTurn();
    }
  } catch (error) {
    if (!(error instanceof DepError)) throw error;
    if (!link.deactivatedBy) return error.message;
  }
  return link.deactivatedBy === "peer" ? "the peer ended the link" : "we ended the link";
}
