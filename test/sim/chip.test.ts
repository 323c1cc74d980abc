/** The chip model must refuse what the manual refuses, or passing against it means nothing. */
import { expect, test } from "vitest";
import { bytes, hex } from "../../src/base/bytes.ts";
import { ACK, encodeFrame, NACK } from "../../src/pn532/frame.ts";
import { Antenna } from "../../src/sim/air.ts";
import { Simulator, VirtualClock } from "../../src/sim/index.ts";
import { captured } from "../support/captures.ts";

const WAKE = bytes(0x55, 0x55, Buffer.alloc(30));
const frame = (command: string) => encodeFrame(bytes(0xd4, hex(command)));
const answer = (reply: string) => bytes(ACK, encodeFrame(bytes(0xd5, hex(reply))));
const ERROR = bytes(ACK, hex("00 00 FF 01 FF 7F 81 00"));
const SILENCE = bytes();

async function chip(oscillatorMs = 2) {
  const clock = new VirtualClock();
  const sim = new Simulator({ clock, oscillatorMs });
  const line = await sim.open();
  let heard = SILENCE;
  line.listen({
    data: (data) => {
      heard = bytes(heard, data);
    },
    lost: () => {},
  });
  const send = async (...parts: Buffer[]) => {
    heard = SILENCE;
    for (const part of parts) line.write(part);
    await clock.advance(60);
    return heard;
  };
  return { clock, sim, line, send };
}

async function awake(oscillatorMs?: number) {
  const parts = await chip(oscillatorMs);
  await parts.send(WAKE, frame("14 01"));
  return parts;
}

test("in LowVbat mode each command needs the preamble, and there is no radio", async () => {
  const { send } = await chip();
  expect(await send(hex("55 55 00 00 00"), frame("02"))).toEqual(SILENCE);
  expect(await send(WAKE, frame("02"))).toEqual(answer("03 32 01 06 07"));
  expect(await send(frame("02"))).toEqual(SILENCE);
  expect(await send(WAKE, frame("4A 01 00"))).toEqual(ERROR);
  expect(await send(WAKE, frame("14 01"))).toEqual(answer("15"));
  expect(await send(frame("02"))).toEqual(answer("03 32 01 06 07"));
});

test("as on a real chip, the command straight after aborting a listen is lost and the next one works", async () => {
  const { send } = await awake(0.5);
  const [listen, abort, lost, next] = captured("abort-swallows-next-command", ">");
  const heard = [await send(listen), await send(abort, lost), await send(next)];
  expect(Buffer.concat(heard)).toEqual(Buffer.concat(captured("abort-swallows-next-command", "<")));
});

test("the baud rate changes on the host's ACK, and not without it", async () => {
  const { send, line, sim } = await awake();
  await send(frame("10 07"));
  expect(await send(frame("02"), ACK)).toEqual(ACK);
  expect(sim.chip.state.uart.baudRate).toBe(115200);
  await send(frame("10 07"));
  await send(ACK);
  expect(await send(frame("02"))).toEqual(SILENCE);
  void line.setBaudRate(921600);
  await send();
  expect(await send(frame("02"))).toEqual(answer("03 32 01 06 07"));
});

test("a bad checksum gets no answer, NACK gets the last reply, and half a frame is dropped after 89 ms", async () => {
  const { send } = await awake();
  expect(await send(hex("00 00 FF 02 FE D4 02 2B 00"))).toEqual(SILENCE);
  expect(await send(NACK)).toEqual(answer("15").subarray(ACK.length));
  await send(hex("00 00 FF 40 C0 D4"));
  expect(await send(frame("02"))).toEqual(SILENCE);
  expect(await send(frame("02"))).toEqual(answer("03 32 01 06 07"));
});

test.each([
  "70",
  "02 00",
  "10 09",
  "12 08",
  "32 03 00",
  "32 02 00 0B 11",
  "4A 03 00",
  "4A 01 01",
  "4A 01 01 00 FF FF 00 02",
  "08 63 01",
  `8C 06 ${"00".repeat(36)}`,
  `8C 02 ${"00".repeat(35)}`,
])("%s gets the error frame", async (command) => expect(await (await awake()).send(frame(command))).toEqual(ERROR));

test("with the power-on retries a poll never ends and keeps the field on, until it is aborted", async () => {
  const { send, sim } = await awake();
  expect(await send(frame("4A 01 00"))).toEqual(ACK);
  expect(sim.chip.state.ciu.antenna.field).toBe(true);
  expect(await send(ACK)).toEqual(SILENCE);
  expect(sim.chip.state.ciu.antenna.field).toBe(false);
});

test("as target it follows the start byte bit and the rate registers", async () => {
  const { send, sim } = await awake();
  const phone = new Antenna(sim.air);
  const onAir: string[] = [];
  const emit = (rate: 106 | 424, data: string) => void phone.send({ rate, framing: "active" }, hex(data));
  sim.air.enter(phone);
  sim.air.onFrame = ({ from, rate, data }) => from === "target" && onAir.push(`${rate} ${data.toString("hex")}`);
  for (const command of ["12 00", "08 63 01 7B", `8C 02 ${"00".repeat(36)}`]) await send(frame(command));
  const atr = `11 D4 00 ${"00".repeat(14)}`;
  emit(106, atr);
  expect(await send()).toEqual(SILENCE);
  emit(106, `F0 ${atr}`);
  expect(await send()).toEqual(answer(`8D 05 ${atr}`).subarray(ACK.length));
  for (const command of ["90 03 D5 01", "08 63 01 3B", "90 03 D5 01"]) await send(frame(command));
  expect(onAir).toEqual(["106 f003d501", "106 03d501"]);

  emit(424, "03 D4 08");
  expect(await send(frame("88"))).toEqual(ACK);
  await send(frame("08 63 03 A1"));
  emit(424, "03 D4 08");
  expect(await send(frame("88"))).toEqual(answer("89 00 03 D4 08"));
});

test("with its CRC check off, the chip passes on a type A frame's CRC, which nfcpy checks by itself", async () => {
  const { sim, send } = await awake();
  await send(frame("08 63 03 00"));
  const heard = sim.chip.state.ciu.unpack({ rate: 106, framing: "A", from: "target", data: hex("12 34") });
  expect(heard).toEqual(hex("12 34 26 CF"));
});
