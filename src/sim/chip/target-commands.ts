/** The chip model's commands as target, the side that waits for a phone's poll and answers. */
import { type ByteReader, bytes, startsWith } from "../../base/bytes.ts";
import { BIT_RATES, RANDOM_NFCID1, START_BYTE, toTransportFrame } from "../../base/radio.ts";
import { ATR_REQ, ATR_RES, Bits, ChipStatus, Command, Flag, ListenMode, Register } from "../../pn532/codes.ts";
import { type AirFrame, airTimeMs } from "../air.ts";
import { PollResponder } from "../anticollision.ts";
import { RATS } from "../iso-dep.ts";
import { answerRats } from "./card-commands.ts";
import { FRAMINGS } from "./ciu.ts";
import { type ChipState, check, checkEnd, type Handler, MAX_DATA_OUT, PP_GENERAL_BYTES } from "./state.ts";

/** In ATR_RES, the chip offers node addresses (NAD), and announces a waiting time of 154 ms by this exponent. */
const PP_NAD = 0x01;
const WAITING_TIME = 0x09;

const FIFO_SIZE = 64;

interface Setup {
  readonly mode: number;
  readonly responder: PollResponder;
  readonly nfcid2: Buffer;
  readonly nfcid3: Buffer;
  readonly generalBytes: Buffer;
}

/** Parses the parameters of TgInitAsTarget (UM0701-02, 7.3.14). */
function readSetup(chip: ChipState, input: ByteReader): Setup {
  const mode = input.u8("Mode");
  const cardAllowed = !(mode & ListenMode.depOnly) && (chip.flags & Flag.cardEmulation) !== 0;
  check(input, "Mode", mode < 8 && (!(mode & ListenMode.cardOnly) || cardAllowed));
  const a = {
    sensRes: input.take(2, "SENS_RES"),
    nfcid1: bytes(RANDOM_NFCID1, input.take(3, "NFCID1t")),
    selRes: input.u8("SEL_RES"),
  };
  const f = { nfcid2: input.take(8, "NFCID2t"), pad: input.take(8, "PAD"), systemCode: input.take(2, "system code") };
  const [nfcid3, generalBytes, historicalBytes] = [input.take(10, "NFCID3t"), input.counted("Gt"), input.counted("Tk")];
  check(input, "Gt or Tk", generalBytes.length <= 47 && historicalBytes.length <= 48);
  checkEnd(input);
  return { mode, responder: new PollResponder(a, f), nfcid2: f.nfcid2, nfcid3, generalBytes };
}

/** If the frame is an ATR_REQ for this chip, returns the frame from its length byte on. */
function atrRequestIn({ rate, framing, data }: AirFrame, { nfcid2 }: Setup): Buffer | undefined {
  if (rate === 106 && data[0] !== START_BYTE) return undefined;
  const frame = rate === 106 ? data.subarray(1) : data;
  // After a FeliCa poll, NFCID3i must start with our NFCID2.
  const start = bytes(frame.length, ATR_REQ, nfcid2.subarray(0, framing === "F" ? 8 : 0));
  return frame.length >= 17 && startsWith(frame, start) ? frame : undefined;
}

async function activated(chip: ChipState, frame: AirFrame, setup: Setup): Promise<Buffer | undefined> {
  const { ciu } = chip;
  const atr = setup.mode & ListenMode.cardOnly ? undefined : atrRequestIn(frame, setup);
  // With Detect Sync set, the receiver waits for a start byte that no other type A frame has.
  const unheard = frame.rate === 106 && ciu.has(Register.Mode, Bits.detectSync);
  if (!atr && (setup.mode & ListenMode.depOnly || unheard || frame.framing === "B")) return undefined;
  chip.peer = frame;
  chip.uart.wake();
  ciu.tune(frame);
  const mode = (BIT_RATES.indexOf(frame.rate) << 4) | FRAMINGS.indexOf(frame.framing);
  const isRats = frame.framing === "A" && frame.data[0] === RATS && chip.flags & Flag.cardEmulation;
  if (isRats) await answerRats(chip, frame.data);
  if (!atr) return bytes(mode | (isRats ? Bits.activatedAsCard : 0), frame.data);
  if (chip.flags & Flag.automaticAtrRes) {
    const pp = setup.generalBytes.length > 0 ? PP_NAD | PP_GENERAL_BYTES : PP_NAD;
    const response = bytes(ATR_RES, setup.nfcid3, atr.readUInt8(13), 0, 0, WAITING_TIME, pp, setup.generalBytes);
    await ciu.antenna.send(frame, toTransportFrame(response, frame.rate === 106));
  }
  const stripped = ciu.has(Register.Mode, Bits.detectSync) || setup.mode & ListenMode.depOnly;
  return bytes(mode | Bits.activatedForDep, stripped ? atr : frame.data);
}

/** The status with which a target command fails at once, or undefined if the command can run. */
function immediateFailure({ peer, ciu: { antenna } }: ChipState): number | undefined {
  if (antenna.role !== "target" || !peer) return ChipStatus.wrongState;
  return peer.framing !== "active" && antenna.fieldLost ? ChipStatus.released : undefined;
}

/** When a frame that ended at `endedAt` overflowed a FIFO that nobody emptied. Never, for a frame that fits. */
function fifoFullAt(frame: AirFrame, endedAt: number): number {
  if (frame.data.length <= FIFO_SIZE) return Infinity;
  return endedAt - airTimeMs(frame) + airTimeMs({ ...frame, data: frame.data.subarray(0, FIFO_SIZE) });
}

export const targetCommands: Readonly<Record<number, Handler>> = {
  [Command.TgInitAsTarget]: async (chip, input, signal) => {
    const setup = readSetup(chip, input);
    const { antenna } = chip.ciu;
    const typeAOnly = chip.ciu.has(Register.Mode, Bits.modeDetectorOff);
    const enciphered = chip.ciu.has(Register.Status2, Bits.crypto1On);
    chip.forgetPeer();
    // The chip hears nothing while its own field is on, because that field drowns the initiator's.
    antenna.begin("target", ({ framing }) => {
      if (antenna.field || enciphered || (typeAOnly && framing !== "A")) return false;
      return framing !== "active" || !(setup.mode & ListenMode.passiveOnly);
    });
    chip.uart.sleep(() => !antenna.air.fieldAt(antenna));
    for (;;) {
      const frame = await setup.responder.next(antenna, Infinity, signal);
      const reply = frame && (await activated(chip, frame, setup));
      if (reply) return reply;
      setup.responder.reset();
    }
  },

  [Command.TgGetInitiatorCommand]: async (chip, input, signal) => {
    checkEnd(input);
    if (immediateFailure(chip) === ChipStatus.wrongState) return bytes(ChipStatus.wrongState);
    const askedAt = chip.ciu.antenna.air.clock.now();
    // In active mode the field is off between frames, so nothing tells that the initiator has gone.
    const frame = await chip.ciu.antenna.receive(Infinity, signal, chip.peer?.framing !== "active");
    if (!frame) return bytes(ChipStatus.released);
    if (chip.harsh.fifoOverflows && fifoFullAt(frame, chip.ciu.antenna.heardAt) < askedAt)
      return bytes(ChipStatus.fifoOverflow);
    const data = chip.ciu.unpack(frame);
    return data ? bytes(ChipStatus.ok, data) : bytes(ChipStatus.crc);
  },

  [Command.TgResponseToInitiator]: async (chip, input) => {
    check(input, "TgResponse", input.remaining <= MAX_DATA_OUT);
    const status = immediateFailure(chip);
    if (status === undefined) await chip.ciu.transmit(input.rest());
    return bytes(status ?? ChipStatus.ok);
  },
};
