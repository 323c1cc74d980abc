/** The chip model's commands as initiator, the side that polls for a target and speaks first. */
import { type ByteReader, bytes, EMPTY, startsWith } from "../../base/bytes.ts";
import { sleep } from "../../base/clock.ts";
import { BIT_RATES, SelRes, toTransportFrame } from "../../base/radio.ts";
import { ATR_REQ, ATR_RES, Bits, BrTy, ChipStatus, Command, Flag, Register, timeoutOfCode } from "../../pn532/codes.ts";
import { passiveTuning, type Tuning } from "../air.ts";
import { pollTypeA, pollTypeF, SENS_REQ, SLP_REQ } from "../anticollision.ts";
import { activateTypeA, communicate, pollTypeB } from "./reader-commands.ts";
import { type ChipState, check, checkEnd, type Handler, PP_GENERAL_BYTES, withRetries } from "./state.ts";

const EMPTY_POLL_MS = 5;
/** The time slot numbers that a FeliCa poll may carry (UM0701-02, 7.3.5). */
const TIME_SLOTS = [0x00, 0x01, 0x03, 0x07, 0x0f];
/** The bits of InJumpForPSL's Next byte say which optional fields follow (UM0701-02, 7.3.4). */
const Next = { hasNfcid3: 0x02, hasGeneralBytes: 0x04 } as const;

function becomeInitiator(chip: ChipState, tuning: Tuning): void {
  chip.forgetPeer();
  chip.ciu.antenna.begin("initiator", () => false);
  chip.ciu.tune(tuning);
}

/** Runs an activation. An abort, or running out of retries, switches the field off (UM0701-02, 3.1.3.10). */
async function activate(
  chip: ChipState,
  tuning: Tuning,
  retries: number,
  signal: AbortSignal,
  attempt: () => Promise<Buffer | undefined>,
): Promise<Buffer | undefined> {
  const { antenna } = chip.ciu;
  becomeInitiator(chip, tuning);
  try {
    // The manual has an activation start with RF collision avoidance, and sets that no time limit (7.3.3).
    if (chip.harsh.waitsForOutsideField && !antenna.field) await antenna.untilNoField(signal);
    const found = await withRetries(retries, attempt);
    if (!found || chip.ciu.has(Register.Status2, Bits.crypto1On)) return undefined;
    chip.peer = tuning;
    return found;
  } finally {
    if (!chip.peer) antenna.field = false;
    chip.ciu.followRegisters();
  }
}

/** The tuning and the poll for a BrTy (bit rate and type). The poll resolves to TargetData (UM0701-02, 7.3.5). */
function pollOf(
  chip: ChipState,
  type: number,
  input: ByteReader,
  signal: AbortSignal,
): [Tuning, () => Promise<Buffer | undefined>] {
  const { antenna } = chip.ciu;
  const data = input.rest();
  if (type === BrTy.typeA) {
    check(input, "InitiatorData", data.length % 4 === 0 && data.length <= 12);
    const pollA = async (): Promise<Buffer | undefined> => {
      const target = await pollTypeA(antenna, signal, data);
      // An unanswered SENS_REQ stays in the FIFO.
      chip.ciu.write(Register.FIFOData, target ? 0 : SENS_REQ);
      const ats =
        target && target.selRes & SelRes.isoDep && chip.flags & Flag.automaticRats
          ? ((await activateTypeA(chip, signal)) ?? (chip.harsh.listsWithoutAts ? EMPTY : undefined))
          : EMPTY;
      return (
        target &&
        ats &&
        bytes(Buffer.from(target.sensRes).reverse(), target.selRes, target.nfcid1.length, target.nfcid1, ats)
      );
    };
    return [passiveTuning(106), pollA];
  }
  const rate = BIT_RATES[type];
  if (rate) {
    check(input, "InitiatorData", data.length === 5 && TIME_SLOTS.includes(data.readUInt8(4)));
    return [passiveTuning(rate), () => pollTypeF(antenna, rate, data, signal)];
  }
  if (type === BrTy.typeB && data.length > 0) {
    return [{ rate: 106, framing: "B" }, () => pollTypeB(chip, data.readUInt8(), signal)];
  }
  // The simulator has no Type 1 Tags.
  check(input, "BrTy", type === BrTy.jewel);
  const pollNobody = async (): Promise<undefined> => {
    antenna.field = true;
    await sleep(antenna.air.clock, EMPTY_POLL_MS, signal);
    signal.throwIfAborted();
  };
  return [passiveTuning(106), pollNobody];
}

async function putTargetToSleep(chip: ChipState, input: ByteReader): Promise<void> {
  input.u8("Tg");
  checkEnd(input);
  if (chip.ciu.antenna.role === "initiator" && chip.peer?.framing === "A") await chip.ciu.transmit(SLP_REQ);
}

export const initiatorCommands: Readonly<Record<number, Handler>> = {
  [Command.InListPassiveTarget]: async (chip, input, signal) => {
    check(input, "MaxTg", [1, 2].includes(input.u8("MaxTg")));
    const [tuning, poll] = pollOf(chip, input.u8("BrTy"), input, signal);
    const target = await activate(chip, tuning, chip.passiveRetries, signal, poll);
    return target ? bytes(1, 1, target) : bytes(0);
  },

  // Active mode only: drivers that run NFC-DEP on the host find passive targets with InListPassiveTarget.
  [Command.InJumpForPSL]: async (chip, input, signal) => {
    const [active, rate, next] = [input.u8("ActPass"), BIT_RATES[input.u8("BR")], input.u8("Next")];
    check(input, "ActPass or BR", active === 1 && rate !== undefined);
    const nfcid3 = next & Next.hasNfcid3 ? input.take(10, "NFCID3i") : Buffer.alloc(10);
    const generalBytes = next & Next.hasGeneralBytes ? input.rest() : EMPTY;
    check(input, "Gi", generalBytes.length <= 48 && input.remaining === 0);
    // The manual does not give the request's parameter byte, PPi.
    // The firmware's frames are of 64 bytes, so a length reduction (LR) of 0 is the careful guess.
    const request = bytes(ATR_REQ, nfcid3, 0, 0, 0, generalBytes.length > 0 ? PP_GENERAL_BYTES : 0, generalBytes);
    chip.ciu.set(Register.Mode, Bits.detectSync, Bits.detectSync);
    chip.ciu.antenna.field = false;
    const response = await activate(chip, { rate, framing: "active" }, chip.atrRetries, signal, async () => {
      const answer = await communicate(
        chip,
        toTransportFrame(request, false),
        timeoutOfCode(chip.atrTimeoutCode),
        signal,
      );
      return startsWith(answer, bytes(ChipStatus.ok, answer.length - 1, ATR_RES)) ? answer.subarray(4) : undefined;
    });
    return response ? bytes(ChipStatus.ok, 1, response) : bytes(ChipStatus.timeout);
  },

  [Command.InCommunicateThru]: async (chip, input, signal) => {
    if (chip.ciu.antenna.role === "target") return bytes(ChipStatus.wrongContext);
    const reply = await communicate(chip, input.rest(), timeoutOfCode(chip.timeoutCode), signal);
    // A MIFARE tag's ACK or NAK has no CRC, so the chip reports damage while its CRC check is on.
    const fourBits = chip.peer?.framing === "A" && reply.length === 2 && reply.readUInt8(1) < 0x10;
    return fourBits ? bytes(ChipStatus.crc) : reply;
  },

  [Command.InDeselect]: async (chip, input) => {
    await putTargetToSleep(chip, input);
    return bytes(ChipStatus.ok);
  },

  [Command.InRelease]: async (chip, input) => {
    await putTargetToSleep(chip, input);
    chip.ciu.antenna.field = false;
    becomeInitiator(chip, passiveTuning(106));
    return bytes(ChipStatus.ok);
  },
};
