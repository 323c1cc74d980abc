/** After each fault, the next push must arrive within five seconds of the fault's end. The seconds are virtual. */
import { describe, expect, test } from "vitest";
import { bytes, hex } from "../../src/base/bytes.ts";
import { simulatedDevice } from "../../src/daemon/devices.ts";
import { BAUD_RATES, Command, Register } from "../../src/pn532/codes.ts";
import { ACK, encodeFrame } from "../../src/pn532/frame.ts";
import { PHONES, Simulator, VirtualClock } from "../../src/sim/index.ts";
import { blobMessage, bytesOf, textMessage } from "../support/messages.ts";
import { type Rig, rig } from "../support/rig.ts";

const HELLO = textMessage("hello");
const readerStates = ({ changes }: Rig) => changes.filter(({ name }) => name === "reader").map(({ state }) => state);

async function expectNextPush({ touch, messages }: Rig, phone = PHONES["android-7"]) {
  const before = messages.length;
  await touch(phone, { send: HELLO, limitMs: 5000 });
  expect(messages.slice(before).map(bytesOf)).toEqual([HELLO]);
}

async function running(options = {}) {
  const parts = await rig(options);
  await parts.clock.advance(1000);
  return parts;
}

describe("a chip that another program left", () => {
  /** Sends commands as that program, the last of them just before llcpd starts. */
  async function leftAfter(baudRate: number, ...writes: Buffer[]) {
    const clock = new VirtualClock();
    const sim = new Simulator({ clock });
    sim.chip.state.uart.baudRate = baudRate;
    sim.chip.state.uart.wake();
    for (const data of [command("14 01"), ...writes]) {
      await clock.advance(100);
      sim.cable.write(data, baudRate);
    }
    return rig({ sim });
  }
  const command = (text: string) => encodeFrame(bytes(0xd4, hex(text)));

  describe.each(BAUD_RATES)("at %i baud", (baudRate) => {
    test.each([
      ["idle", []],
      ["asleep", [command("16 B0")]],
      ["listening", [command(`8C 00 ${"00".repeat(36)}`)]],
      ["polling for ever", [command("4A 01 00")]],
      ["in half a frame", [hex("00 00 FF FF FF 01 09 F6 D4")]],
      ["about to change its rate", [command("10 02")]],
    ])("%s", async (_name, writes) => expectNextPush(await leftAfter(baudRate, ...writes)));
  });

  test.each(["target", "initiator"])("with changed registers and flags, for a phone as %s", async (role) => {
    const registers = command("08 6301 3F 6302 03 6303 03 6305 00 630D 10 633D 07");
    const parts = await leftAfter(115200, registers, command("12 74"), command("32 02 00 01 01"), command("32 01 01"));
    await expectNextPush(parts, { ...PHONES["android-7"], [role === "target" ? "polls" : "listens"]: [] });
  });
});

describe.each([
  ["auto", "auto"],
  ["target", "auto"],
  ["target", 115200],
  ["initiator", 115200],
] as const)("with role %s and baud %s", (role, baud) => {
  test.each([0, 50, 700, 4000, 60_000])("a chip that loses power for %i ms", async (ms) => {
    const parts = await running({ role, baud });
    parts.sim.chip.powerOff();
    await parts.clock.advance(ms);
    parts.sim.chip.reset();
    await expectNextPush(parts);
    expect(parts.hub.status().readers[0]).toMatchObject({ state: "up", baudRate: baud === "auto" ? 921600 : baud });
  });

  test("a chip that hangs and comes back", async () => {
    const parts = await running({ role, baud });
    parts.sim.chip.hang();
    await parts.clock.advance(3000);
    expect(parts.hub.status().readers[0]).toMatchObject({ state: "down" });
    parts.sim.chip.condition = "working";
    await expectNextPush(parts);
    expect(readerStates(parts)).toEqual(["up", "down", "up"]);
  });
});

test("a chip whose radio hangs gets the firmware reset", async () => {
  const parts = await running();
  let resets = 0;
  parts.sim.chip.onCommand = (command) => {
    if (command[0] === Command.WriteRegister && command.readUInt16BE(1) === Register.ResetControl) resets++;
  };
  parts.sim.chip.condition = "rf-hung";
  await expectNextPush(parts);
  expect([resets, readerStates(parts)]).toEqual([1, ["up", "down", "up"]]);
});

test("a chip that loses power in the middle of a transfer: the phone's second try arrives, once", async () => {
  const parts = await running();
  parts.clock.after(800, () => parts.sim.chip.reset());
  const { links } = await parts.touch("android-7", { send: blobMessage(30_000) });
  expect([links.length, parts.messages.map(bytesOf)]).toEqual([2, [blobMessage(30_000)]]);
});

describe.each(["target", "initiator"] as const)("in the middle of a transfer, as %s", (role) => {
  const SEND = blobMessage(20_000);

  test.each([
    ["lost ACKs", (data: Buffer) => (data.equals(ACK) ? bytes() : data)],
    ["noise", (data: Buffer) => bytes(hex("A5 00 FF 13"), data)],
    [
      "damaged replies",
      (data: Buffer) => (data.equals(ACK) ? data : bytes(data.subarray(0, -2), ~data[data.length - 2], 0)),
    ],
    ["replies cut short", (data: Buffer) => (data.equals(ACK) ? data : data.subarray(0, -4))],
  ])("%s cost no link, and no frame goes on the air twice", async (_name, spoil) => {
    const parts = await running({ role, baud: 460800 });
    const { sim, hub, touch, messages } = parts;
    let writes = 0;
    sim.cable.tamper = (data, direction) =>
      direction === "toHost" && hub.status().link && ++writes % 7 === 0 ? spoil(data) : data;
    const ours: string[] = [];
    sim.air.onFrame = ({ from, data }) =>
      from === role && hub.status().link && messages.length === 0 && ours.push(data.toString("hex"));
    const { links } = await touch("android-7", { send: SEND });
    expect([links.length, messages.map(bytesOf), readerStates(parts)]).toEqual([1, [SEND], ["up"]]);
    expect(ours.filter((frame, index) => frame === ours[index - 1])).toEqual([]);
  });

  test("random faults in both directions do not spoil it", async () => {
    const parts = await running({ role });
    parts.sim.cable.faults = { loss: 0.01, damage: 0.01, noise: 0.02 };
    await parts.touch("android-7", { send: SEND });
    expect(parts.messages.map(bytesOf)).toEqual([SEND]);
  });
});

test("phones that leave while we wait for their answer are no fault of the line, and cost no baud rate", async () => {
  const { touch, clock, hub } = await running({ role: "initiator" });
  for (let tap = 0; tap < 10; tap++) {
    await touch("android-2.3", { send: HELLO });
    await clock.advance(3000);
  }
  expect(hub.status()).toMatchObject({ readers: [{ baudRate: 921600 }], counters: { messages: 10, lineErrors: 0 } });
});

test.each([0.03, 0.3])(
  "a rate that passed the line test and then damages %d of the frames is left for a lower one",
  async (damage) => {
    const parts = await running();
    expect(parts.sim.cable.baudRate).toBe(921600);
    parts.sim.cable.faults = { damage, aboveBaudRate: 230400 };
    await parts.clock.advance(60_000);
    expect(parts.hub.status().readers[0]).toMatchObject({ state: "up", baudRate: 230400 });
    await expectNextPush(parts);
  },
);

test("an adapter that is unplugged for an hour: subscribers hear it once, and the log does not flood", async () => {
  const parts = await running();
  parts.sim.cable.unplug();
  parts.sim.chip.reset();
  await parts.clock.advance(3_600_000);
  parts.sim.cable.plugIn();
  await expectNextPush(parts);
  expect(readerStates(parts)).toEqual(["up", "down", "up"]);
  expect(parts.logs.filter((line) => line.includes("reader"))).toHaveLength(4);
});

test("each reader fails alone, and a push goes to whichever sees a phone", async () => {
  const clock = new VirtualClock();
  const [sim, other] = [new Simulator({ clock }), new Simulator({ clock, seed: 2 })];
  const parts = await running({ sim, devices: [simulatedDevice("other", other)] });
  const transfer = sim.touch("android-7", { send: blobMessage(30_000) });
  clock.after(700, () => other.chip.hang());
  expect((await clock.run(transfer)).links).toHaveLength(1);
  await clock.advance(1000);
  expect(parts.hub.status().readers.map(({ state }) => state)).toEqual(["up", "down"]);
  other.chip.reset();
  void other.touch("android-7");
  expect(await clock.run(parts.hub.push({ message: "a" }))).toEqual({ via: "snep", reader: "other" });
});

describe("stopping takes under two seconds, and leaves the field off and the chip at 115200 baud", () => {
  test.each([
    ["idle", undefined, "auto"],
    ["as target", "android-7", "target"],
    ["as initiator", "android-7", "initiator"],
  ] as const)("%s, at any moment", async (_name, phone, role) => {
    for (let ms = 0; ms < 900; ms += 13) {
      const { sim, clock, stop, changes } = await rig({ role });
      if (phone) void sim.touch(phone, { send: blobMessage(50_000) });
      await clock.advance(ms);
      await stop();
      const { uart, ciu } = sim.chip.state;
      expect([clock.now() - ms < 2000, uart.baudRate, ciu.antenna.field], `after ${ms} ms`).toEqual([
        true,
        115200,
        false,
      ]);
      expect(changes.findLast(({ name }) => name === "link")?.reason ?? "we ended the link").toBe("we ended the link");
    }
  });

  test("with a dead chip too", async () => {
    const { sim, clock, stop } = await running();
    sim.chip.hang();
    await clock.advance(900);
    const start = clock.now();
    await stop();
    expect([clock.now() - start < 2000, clock.timers]).toEqual([true, 0]);
  });
});
