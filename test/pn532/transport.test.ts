import { describe, expect, test } from "vitest";
import { bytes, EMPTY, hex } from "../../src/base/bytes.ts";
import { randomIdentity } from "../../src/dep/target.ts";
import { Command } from "../../src/pn532/codes.ts";
import { ACK, NACK } from "../../src/pn532/frame.ts";
import { Pn532Error } from "../../src/pn532/line.ts";
import { Pn532 } from "../../src/pn532/pn532.ts";
import { Simulator, VirtualClock } from "../../src/sim/index.ts";

async function ready() {
  const clock = new VirtualClock();
  const sim = new Simulator({ clock });
  const pn532 = new Pn532(await sim.open(), clock);
  const { radio } = await clock.run(pn532.setUp(115200));
  const commands: number[] = [];
  sim.chip.onCommand = (command) => commands.push(command[0]);
  /** Changes the first write from the chip that `matches`. */
  const spoilOnce = (matches: (data: Buffer) => boolean, change: (data: Buffer) => Buffer) => {
    let done = false;
    let nacks = 0;
    sim.cable.tamper = (data, direction) => {
      if (direction === "toChip" && data.subarray(-6).equals(NACK)) nacks++;
      if (done || direction === "toChip" || !matches(data)) return data;
      done = true;
      return change(data);
    };
    return () => nacks;
  };
  return { clock, sim, pn532, radio, commands, spoilOnce };
}

const isAck = (data: Buffer) => data.equals(ACK);
const isReply = (data: Buffer) => !isAck(data);

describe("a damaged reply is asked for again with NACK, and the command is not repeated", () => {
  test.each([
    ["a changed byte", (data: Buffer) => bytes(data.subarray(0, 7), 0x99, data.subarray(8))],
    ["a broken start code", (data: Buffer) => bytes(0, 0, 0x7f, data.subarray(3))],
    ["a missing end", (data: Buffer) => data.subarray(0, -3)],
  ])("%s", async (_name, change) => {
    const { clock, pn532, commands, spoilOnce } = await ready();
    const nacks = spoilOnce(isReply, change);
    expect(await clock.run(pn532.chip.send(Command.InCommunicateThru, hex("26"), 200))).toEqual(hex("01"));
    expect([commands, nacks()]).toEqual([[Command.InCommunicateThru], 1]);
  });
});

test.each([
  ["a reply that has lost a zero, which its checksum cannot show, is asked for again", "00 41 00 42", 1],
  ["a whole reply whose checksum is zero is taken at once", "00 41 E9", 0],
])("%s", async (_name, text, lost) => {
  const { clock, pn532, spoilOnce } = await ready();
  const data = hex(text);
  const nacks = spoilOnce(isReply, (frame) => bytes(frame.subarray(0, 9), frame.subarray(9 + lost)));
  // Diagnose test 00 echoes its data.
  expect([await clock.run(pn532.chip.send(Command.Diagnose, data)), nacks()]).toEqual([data, lost]);
});

test("a data command whose ACK is lost is not sent twice", async () => {
  const { clock, pn532, commands, spoilOnce } = await ready();
  await clock.run(pn532.chip.configure(0x02, hex("00 0B 0C")));
  spoilOnce(isAck, () => EMPTY);
  expect(await clock.run(pn532.chip.send(Command.InCommunicateThru, hex("26"), 400))).toEqual(hex("01"));
  expect(commands).toEqual([Command.RFConfiguration, Command.InCommunicateThru]);
});

test("another command is sent again when the chip has not heard it", async () => {
  const { clock, sim, pn532 } = await ready();
  sim.chip.state.uart.sleep();
  expect(await clock.run(pn532.chip.firmware())).toBe("PN532 v1.6");
  expect(pn532.transport.lineErrors).toBe(1);
});

test("noise during a wait does not make the reply before pass for this one's", async () => {
  const { clock, pn532, spoilOnce } = await ready();
  await clock.run(pn532.chip.configure(0x02, hex("00 0B 0C")));
  await clock.run(pn532.chip.send(Command.InCommunicateThru, hex("26"), 400));
  spoilOnce(isAck, (ack) => bytes(ack, 0x12, 0x34));
  const start = clock.now();
  await clock.run(pn532.chip.send(Command.InCommunicateThru, hex("26"), 400)).catch(() => {});
  expect(clock.now() - start).toBeGreaterThan(200);
});

test("errors are typed", async () => {
  const { clock, sim, pn532 } = await ready();
  const failure = (work: Promise<unknown>) =>
    clock.run(work).then(
      () => "none",
      (error) => error.code,
    );
  expect(await failure(pn532.chip.send(0x70, EMPTY))).toBe("refused");
  expect(await failure(pn532.chip.ask(Command.SetParameters, hex("00"), (reply) => reply.u8("x")))).toBe("bad-reply");
  sim.chip.condition = "rf-hung";
  expect(await failure(pn532.chip.send(Command.InListPassiveTarget, hex("01 00")))).toBe("no-reply");
  sim.chip.hang();
  expect(await failure(pn532.chip.firmware())).toBe("no-ack");
  sim.cable.unplug();
  expect(await failure(pn532.chip.firmware())).toBe("line");
});

test.each([115200, 921600])(
  "a listen that is aborted at %i baud leaves the chip ready for the next command",
  async (baudRate) => {
    const { clock, pn532, radio } = await ready();
    await clock.run(pn532.baud.settle(baudRate));
    const identity = randomIdentity(() => 0.5);
    expect(await clock.run(radio.listen(identity, 100))).toBeUndefined();
    expect(await clock.run(pn532.chip.firmware())).toBe("PN532 v1.6");
    expect(pn532.transport.lineErrors).toBe(0);
  },
);

describe("the baud rate", () => {
  test("climbs to 921600, and goes back to 115200 at the end", async () => {
    const { clock, sim, pn532 } = await ready();
    await clock.run(pn532.setUp({ upTo: 921600 }));
    expect([sim.cable.baudRate, sim.chip.state.uart.baudRate]).toEqual([921600, 921600]);
    await clock.run(pn532.handBack());
    expect([sim.cable.baudRate, sim.chip.state.uart.baudRate]).toEqual([115200, 115200]);
  });

  test("stays below a rate with noise that the frame decoder would forgive", async () => {
    const { clock, sim, pn532 } = await ready();
    sim.cable.faults = { noise: 1, aboveBaudRate: 230400 };
    await clock.run(pn532.setUp({ upTo: 921600 }));
    expect([sim.cable.baudRate, sim.chip.state.uart.baudRate]).toEqual([230400, 230400]);
  });

  test("stays within what the port can do", async () => {
    const clock = new VirtualClock();
    const sim = new Simulator({ clock });
    const line = await sim.open();
    const { setBaudRate } = line;
    line.setBaudRate = (rate) =>
      rate > 460800 ? Promise.reject(new Pn532Error("line", "no such rate")) : setBaudRate(rate);
    await clock.run(new Pn532(line, clock).setUp({ upTo: 921600 }));
    expect(sim.chip.state.uart.baudRate).toBe(460800);
    await clock.run(new Pn532(Object.assign(await sim.open(), { maxBaudRate: 115200 }), clock).setUp({ upTo: 921600 }));
    expect(sim.chip.state.uart.baudRate).toBe(115200);
  });
});
