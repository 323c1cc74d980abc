/** What the chip model does by itself for tags: activating ISO-DEP, the protocol of smart cards, and InDataExchange. */
import { bytes, hex } from "../../base/bytes.ts";
import { ANY_AFI, Bits, ChipStatus, Command, Register, timeoutOfCode } from "../../pn532/codes.ts";
import { pollTypeA } from "../anticollision.ts";
import { DESELECT, frameSizeOf, Pcd, RATS, TypeB } from "../iso-dep.ts";
import { MIFARE_ACK, Mifare } from "../tag-models/mifare.ts";
import { type ChipState, check, type Handler, MAX_DATA_OUT } from "./state.ts";

const ACTIVATION_WAIT_MS = 5;
/** The code for the chip's own frame size, 64 bytes. */
const FSDI = 5;
/** The bits of an ATS's format byte, T0, that say which interface bytes follow. */
const T0 = { hasTa: 0x10, hasTb: 0x20 } as const;
/** The length of each MIFARE command that the firmware knows. Another length is an error (UM0701-02, 7.3.8). */
const MIFARE_LENGTHS: Readonly<Record<number, number>> = {
  [Mifare.AUTHENTICATE_A]: 12,
  [Mifare.AUTHENTICATE_B]: 12,
  [Mifare.READ]: 2,
  [Mifare.WRITE_BLOCK]: 18,
  [Mifare.WRITE_PAGE]: 6,
};

/** Sends a raw frame and gives the status byte, with the answer if there is one. */
export async function communicate(
  { ciu }: ChipState,
  data: Buffer,
  timeoutMs: number,
  signal: AbortSignal,
): Promise<Buffer> {
  const { antenna } = ciu;
  if (data.length > 0) await ciu.transmit(data);
  const frame = await antenna.receive(antenna.air.clock.now() + timeoutMs + antenna.air.slackMs, signal);
  if (!frame) return bytes(ChipStatus.timeout);
  const answer = ciu.unpack(frame);
  return answer ? bytes(ChipStatus.ok, answer) : bytes(ChipStatus.crc);
}

async function answerTo(
  chip: ChipState,
  data: Buffer,
  timeoutMs: number,
  signal: AbortSignal,
): Promise<Buffer | undefined> {
  const reply = await communicate(chip, data, timeoutMs, signal);
  return reply[0] === ChipStatus.ok && reply.length > 1 ? reply.subarray(1) : undefined;
}

function beginIsoDep(chip: ChipState, fsci: number, fwi: number): void {
  let running = new AbortController().signal;
  const pcd = new Pcd(
    (block, factor) => answerTo(chip, block, factor * 0.302 * 2 ** fwi + 25, running),
    Math.min(frameSizeOf(fsci), frameSizeOf(FSDI)),
  );
  chip.exchangeApdu = (apdu: Buffer, signal: AbortSignal): Promise<Buffer | undefined> => {
    running = signal;
    return pcd.exchange(apdu);
  };
}

/** Starts ISO-DEP with a type A card, and resolves to the card's answer to select (ATS). */
export async function activateTypeA(chip: ChipState, signal: AbortSignal): Promise<Buffer | undefined> {
  const ats = await answerTo(chip, bytes(RATS, FSDI << 4), ACTIVATION_WAIT_MS, signal);
  const [, t0 = 2] = ats ?? [];
  const tb = t0 & T0.hasTb ? ats?.[t0 & T0.hasTa ? 3 : 2] : undefined;
  if (ats) beginIsoDep(chip, t0, (tb ?? 0x40) >> 4);
  return ats;
}

/** Resolves to type B's TargetData: ATQB, then the length and bytes of the answer to ATTRIB (UM0701-02, 7.3.5). */
export async function pollTypeB(chip: ChipState, afi: number, signal: AbortSignal): Promise<Buffer | undefined> {
  chip.ciu.antenna.field = true;
  const atqb = await answerTo(chip, bytes(TypeB.REQB, afi, 0x00), ACTIVATION_WAIT_MS - 0.7, signal);
  if (atqb?.length !== 12 || atqb[0] !== TypeB.ATQB) return undefined;
  const attrib = await answerTo(
    chip,
    bytes(TypeB.ATTRIB, atqb.subarray(1, 5), 0x00, FSDI, hex("01 00")),
    ACTIVATION_WAIT_MS,
    signal,
  );
  if (attrib) beginIsoDep(chip, atqb.readUInt8(10) >> 4, atqb.readUInt8(11) >> 4);
  return attrib && bytes(atqb, attrib.length, attrib);
}

/** InDataExchange selects a card that has been deselected, and deselects one that fails (UM0701-02, 7.3.8). */
async function exchangeWithCard(chip: ChipState, apdu: Buffer, signal: AbortSignal): Promise<Buffer> {
  if (chip.deselected) {
    const selected =
      chip.peer?.framing === "B"
        ? await pollTypeB(chip, ANY_AFI, signal)
        : (await pollTypeA(chip.ciu.antenna, signal)) && (await activateTypeA(chip, signal));
    if (!selected) return bytes(ChipStatus.timeout);
    chip.deselected = false;
  }
  const response = await chip.exchangeApdu?.(apdu, signal);
  if (response) return bytes(ChipStatus.ok, response.subarray(0, 258));
  if (chip.harsh.deselectsAfterError) {
    chip.deselected = true;
    await answerTo(chip, DESELECT, ACTIVATION_WAIT_MS, signal);
  }
  return bytes(ChipStatus.timeout);
}

export const readerCommands: Readonly<Record<number, Handler>> = {
  [Command.InDataExchange]: async (chip, input, signal) => {
    const [target, data] = [input.u8("Tg"), input.rest()];
    check(input, "DataOut", data.length <= MAX_DATA_OUT);
    if (target !== 1 || chip.ciu.antenna.role !== "initiator" || !chip.peer) return bytes(ChipStatus.wrongContext);
    if (chip.exchangeApdu) return exchangeWithCard(chip, data, signal);
    const [command = 0] = data;
    if (chip.peer.framing === "A") check(input, "MIFARE command", data.length === MIFARE_LENGTHS[command]);
    const reply = await communicate(chip, data, timeoutOfCode(chip.timeoutCode), signal);
    if (chip.peer.framing !== "A") return reply;
    const acknowledged = reply.equals(bytes(ChipStatus.ok, MIFARE_ACK));
    if (command === Mifare.AUTHENTICATE_A || command === Mifare.AUTHENTICATE_B) {
      if (acknowledged && chip.harsh.keepsCipherOn) chip.ciu.set(Register.Status2, Bits.crypto1On, Bits.crypto1On);
      return bytes(acknowledged ? ChipStatus.ok : ChipStatus.authentication);
    }
    if (acknowledged) return bytes(ChipStatus.ok);
    return reply.length === 2 ? bytes(ChipStatus.badFrame) : reply;
  },
};
