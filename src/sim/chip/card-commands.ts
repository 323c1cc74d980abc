/** The chip model as an ISO-DEP card: TgGetData and TgSetData. Their other use, the chip's NFC-DEP, is not modelled. */
import { bytes, hex } from "../../base/bytes.ts";
import { ChipStatus, Command } from "../../pn532/codes.ts";
import { frameSizeOf, Picc, type Reaction } from "../iso-dep.ts";
import { type ChipState, check, checkEnd, type Handler, MAX_DATA_OUT } from "./state.ts";

/** The answer to select (ATS) is fixed in the firmware: frames of 64 bytes, and 154 ms to answer. */
const ATS = hex("05 75 33 92 03");
/** The chip asks the reader for this many waiting times before it passes a command on (UM0701-02, 7.3.16). */
const WTX_FACTOR = 7;
/** The longest command that the chip takes from a reader (UM0701-02, 4). */
const MAX_APDU = 261;

export async function answerRats(chip: ChipState, rats: Buffer): Promise<void> {
  chip.picc = new Picc(Math.min(64, frameSizeOf((rats[1] ?? 0) >> 4)));
  await chip.ciu.transmit(ATS);
}

/** Answers the reader's blocks until a reaction satisfies `done`. Resolves to undefined if the reader lets go first. */
async function serveUntil(
  chip: ChipState,
  picc: Picc,
  signal: AbortSignal,
  done: (reaction: Reaction) => unknown,
): Promise<Reaction | undefined> {
  for (;;) {
    const frame = await chip.ciu.antenna.receive(Infinity, signal, true);
    const block = frame && chip.ciu.unpack(frame);
    const reaction = block ? picc.receive(block) : {};
    if (reaction.reply) await chip.ciu.transmit(reaction.reply);
    if (!frame || reaction.deselected) {
      chip.ciu.antenna.fieldLost = true;
      return undefined;
    }
    if (done(reaction)) return reaction;
  }
}

export const cardCommands: Readonly<Record<number, Handler>> = {
  [Command.TgGetData]: async (chip, input, signal) => {
    checkEnd(input);
    const { picc } = chip;
    if (!picc) return bytes(ChipStatus.wrongState);
    const { apdu } = (await serveUntil(chip, picc, signal, (reaction) => reaction.apdu)) ?? {};
    if (!apdu) return bytes(ChipStatus.released);
    await chip.ciu.transmit(picc.askForTime(WTX_FACTOR));
    if (!(await serveUntil(chip, picc, signal, (reaction) => reaction.granted))) return bytes(ChipStatus.released);
    return apdu.length <= MAX_APDU ? bytes(ChipStatus.ok, apdu) : bytes(ChipStatus.badFrame);
  },

  [Command.TgSetData]: async (chip, input, signal) => {
    check(input, "DataOut", input.remaining <= MAX_DATA_OUT);
    const { picc, ciu } = chip;
    if (!picc) return bytes(ChipStatus.wrongState);
    if (!ciu.antenna.fieldLost) await ciu.transmit(picc.respond(input.rest()));
    if (picc.sending) await serveUntil(chip, picc, signal, () => !picc.sending);
    return bytes(ciu.antenna.fieldLost ? ChipStatus.released : ChipStatus.ok);
  },
};
