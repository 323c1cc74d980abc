/** The whole daemon on a chip that takes the harsher reading wherever the manual leaves room, and on a kind one. */
import { describe, expect, test } from "vitest";
import { ChipStatus, Command, Field, RfItem } from "../../src/pn532/codes.ts";
import { Antenna } from "../../src/sim/air.ts";
import { PHONES, Simulator, TAGS, VirtualClock } from "../../src/sim/index.ts";
import { blobMessage, bytesOf, textMessage } from "../support/messages.ts";
import { type Rig, rig } from "../support/rig.ts";

const HELLO = textMessage("hello");
const LONG = blobMessage(3000);
const ANDROID = PHONES["android-7"];

const statesOf = ({ changes }: Rig, of: string) => changes.filter(({ name }) => name === of).map(({ state }) => state);
const warnings = ({ logs }: Rig) => logs.filter((line) => !line.startsWith("info"));

async function running(harsh, settings = {}, prepare = (_sim: Simulator) => {}) {
  const sim = new Simulator({ clock: new VirtualClock(), harsh });
  prepare(sim);
  const parts = await rig({ sim, ...settings });
  await parts.clock.advance(1500);
  return parts;
}

/** A field that is up for `ms` and asks for nothing, as a phone's is while it looks at something else. */
async function outsideField({ sim, clock }: Rig, ms: number) {
  const antenna = new Antenna(sim.air);
  antenna.field = true;
  while (sim.chip.state.ciu.antenna.field) await clock.advance(1);
  sim.air.enter(antenna);
  let collisions = 0;
  for (let passed = 0; passed < ms; passed += 5) {
    await clock.advance(5);
    if (sim.chip.state.ciu.antenna.field) collisions++;
  }
  sim.air.leave(antenna);
  return collisions;
}

describe.each([true, false])("with the harsher readings set to %s", (harsh) => {
  describe.each(["type4a", "type4b"] as const)("a %s tag whose exchanges fail", (kind) => {
    /** Silences the card at every fourth command of `instruction`, for longer than the chip's own retries. */
    function failEveryFourth({ sim }: Rig, instruction: number) {
      let [commands, silenced] = [0, 0];
      sim.chip.onCommand = ([code, , , given]) => {
        if (code === Command.InDataExchange && given === instruction && ++commands % 4 === 0) silenced = 4;
      };
      sim.air.onFrame = ({ from }) => {
        sim.air.faults = { loss: from === "initiator" && silenced-- > 0 ? 1 : 0 };
      };
    }

    test("is read all the same", async () => {
      const parts = await running(harsh);
      failEveryFourth(parts, 0xb0);
      parts.sim.place(TAGS[kind](blobMessage(1500)));
      await parts.clock.advance(10_000);
      expect(parts.messages.map(bytesOf)).toEqual([blobMessage(1500)]);
    });

    test("is written all the same", async () => {
      const [parts, tag] = [await running(harsh), TAGS[kind](HELLO)];
      failEveryFourth(parts, 0xd6);
      parts.sim.place(tag);
      await parts.clock.run(parts.hub.push({ message: { ndef: blobMessage(1000).toString("base64") }, target: "tag" }));
      expect(tag.ndef).toEqual(blobMessage(1000));
    });
  });

  test.each(["type2", "type3", "type4a", "type4b", "mifare-classic"] as const)(
    "a %s tag gets the time to power up, and stays present",
    async (kind) => {
      const parts = await running(harsh);
      parts.sim.place(TAGS[kind](HELLO));
      await parts.clock.advance(5000);
      expect([parts.messages.map(bytesOf), statesOf(parts, "tag")]).toEqual([[HELLO], ["arrived"]]);
    },
  );

  test("an outside field is no fault and no line error, and the next phone is served", async () => {
    const parts = await running(harsh);
    for (const ms of [1000, 2000, 400, 5000, 1500, 2000]) {
      await outsideField(parts, ms);
      await parts.clock.advance(ms / 7);
    }
    await parts.touch({ ...ANDROID, polls: [] }, { send: HELLO, limitMs: 1000 });
    expect([statesOf(parts, "reader"), warnings(parts)]).toEqual([["up"], []]);
    expect(parts.hub.status()).toMatchObject({
      readers: [{ baudRate: 921600 }],
      counters: { messages: 1, lineErrors: 0, readerFaults: 0 },
    });
  });

  test.each([
    ["passive", 106, 120],
    ["passive", 106, 1230],
    ["passive", 212, 1230],
    ["active", 106, 120],
    ["active", 106, 154],
  ] as const)("a %s target at %i kbit/s that takes %i ms over ATR_RES links", async (mode, rate, atrDelayMs) => {
    const { touch, messages } = await running(harsh);
    const listens = [{ rate, active: mode === "active" }];
    await touch({ ...ANDROID, polls: [], listens, atrDelayMs }, { send: HELLO, limitMs: 6000 });
    expect(messages.map(bytesOf)).toEqual([HELLO]);
  });

  describe.each([
    ["at 115200 baud", { baud: 115200 }, 0, "baud"],
    ["behind an adapter with 16 ms of latency", {}, 16, "latency"],
  ])("as target %s", (_name, settings, latencyMs, remedy) => {
    test.each([
      ["auto", "android-7"],
      ["target", "android-7"],
      ["target", "android-4.0"],
      ["target", "android-2.3"],
    ] as const)("with role %s, a long push from %s arrives once", async (role, phone) => {
      const parts = await running(harsh, { role, ...settings }, (sim) => Object.assign(sim.cable, { latencyMs }));
      // The phone does not listen until it has been the initiator once.
      const listens = [];
      const services = [{ name: "then-listens", onLink: () => void listens.push(...ANDROID.listens) }];
      const { sent, links } = await parts.touch({ ...PHONES[phone], listens }, { send: LONG, services, limitMs: 9000 });
      expect([sent, links[0], parts.messages.map(bytesOf)]).toEqual([expect.any(String), "initiator", [LONG]]);
      const named = expect.stringMatching(new RegExp(`^warn .*overflow.*${remedy}.*role = "initiator"`));
      expect(warnings(parts)).toEqual(harsh ? [named] : []);
    });
  });

  test("a phone that polls is served after a MIFARE Classic card, and so is the next tag", async () => {
    const parts = await running(harsh);
    const remove = parts.sim.place(TAGS["mifare-classic"](HELLO));
    await parts.clock.advance(1000);
    remove();
    await parts.touch({ ...ANDROID, listens: [] }, { send: textMessage("phone"), limitMs: 2000 });
    parts.sim.place(TAGS.type3(textMessage("tag")));
    await parts.clock.advance(2000);
    expect(parts.messages.map(({ records }) => records[0].text)).toEqual(["hello", "phone", "tag"]);
  });
});

test("our field never comes on inside another, and a tag that lies there meanwhile is not taken for removed", async () => {
  const parts = await running({ waitsForOutsideField: true });
  const fieldItems = new Set<number>();
  parts.sim.chip.onCommand = ([code, item, bits]) =>
    code === Command.RFConfiguration && item === RfItem.field && fieldItems.add(bits);
  parts.sim.place(TAGS.type2(HELLO));
  await parts.clock.advance(1000);
  expect(await outsideField(parts, 5000)).toBe(0);
  await parts.clock.advance(1000);
  expect([...fieldItems].every((bits) => bits & Field.autoRfca)).toBe(true);
  expect([statesOf(parts, "tag"), parts.messages.length]).toEqual([["arrived"], 1]);
});

test("a target that answers the poll and never ATR_REQ is counted, and logged once", async () => {
  const parts = await running(true);
  await parts.touch({ ...ANDROID, polls: [], atrDelayMs: 1500 }, { limitMs: 8000 });
  expect(parts.logs.filter((line) => line.includes("ATR_RES"))).toEqual([expect.stringMatching(/^info .*no link/)]);
  expect(parts.hub.status().counters.failedActivations).toBeGreaterThan(1);
});

test("no idle round waits for a target that is not there", async () => {
  const { sim, clock } = await running(true);
  let [listenEndedAt, longest] = [Infinity, 0];
  let last = 0;
  sim.chip.onCommand = ([code]) => {
    if (last === Command.TgInitAsTarget) listenEndedAt = clock.now();
    if (code === Command.TgInitAsTarget) longest = Math.max(longest, clock.now() - listenEndedAt);
    last = code;
  };
  await clock.advance(10_000);
  expect([longest > 0, longest < 90]).toEqual([true, true]);
});

test("one overflow of the FIFO costs no link and no warning", async () => {
  const parts = await running(true, { role: "target" });
  let overflows = 0;
  parts.sim.air.onFrame = ({ from, data }) => {
    if (from === "initiator" && data.length > 200 && overflows++ === 2) parts.sim.cable.latencyMs = 16;
    else if (from === "initiator") parts.sim.cable.latencyMs = 0;
  };
  const statuses: number[] = [];
  parts.sim.cable.tamper = (data) => {
    if (data[6] === Command.TgGetInitiatorCommand + 1) statuses.push(data[7]);
    return data;
  };
  const { links } = await parts.touch("android-7", { send: LONG });
  expect(statuses).toContain(ChipStatus.fifoOverflow);
  expect([links.length, parts.messages.map(bytesOf), warnings(parts)]).toEqual([1, [LONG], []]);
});

describe.each([
  ["heat", "too hot"],
  ["current", "too much current"],
] as const)("a chip that reports %s", (overload, words) => {
  test.each(["idle", "in a link", "at a tag"])("%s gets its field off, a pause and one warning", async (moment) => {
    const parts = await running(false, { role: moment === "in a link" ? "initiator" : "auto" });
    const { sim, clock, hub } = parts;
    if (moment === "in a link") void sim.touch("android-7", { send: blobMessage(50_000), limitMs: 1500 });
    const remove = moment === "at a tag" ? sim.place(TAGS.type4a(blobMessage(4000))) : undefined;
    await clock.advance(450);
    sim.chip.overload = overload;
    while (warnings(parts).length === 0 && clock.now() < 6000) await clock.advance(10);
    await clock.advance(50);
    const commands: number[] = [];
    sim.chip.onCommand = ([code]) => commands.push(code);
    await clock.advance(2000);
    expect([commands, sim.chip.state.ciu.antenna.field]).toEqual([[], false]);

    await clock.advance(20_000);
    sim.chip.overload = undefined;
    remove?.();
    await parts.touch("android-7", { send: HELLO, limitMs: 5000 });
    const ofTheChip = warnings(parts).filter((line) => !line.includes("the link ended"));
    expect([ofTheChip, parts.messages.map(bytesOf)]).toEqual([[expect.stringContaining(words)], [HELLO]]);
    expect(hub.status().counters).toMatchObject({ lineErrors: 0, readerFaults: 0 });
  });
});

describe("the baud rate", () => {
  const baudRateOf = ({ hub }: Rig) => hub.status().readers[0].baudRate;

  test("that was lowered is tried again after a long clean run, and less often if it fails again", async () => {
    const parts = await running(false, { role: "target" });
    const spoil = async () => {
      parts.sim.cable.faults = { damage: 0.2, aboveBaudRate: 460800 };
      while (baudRateOf(parts) === 921600) await parts.clock.advance(1000);
      parts.sim.cable.faults = {};
    };
    const ratesAfter = async (...minutes: number[]) => {
      const rates = [];
      for (const span of minutes) rates.push(await parts.clock.advance(span * 60_000).then(() => baudRateOf(parts)));
      return rates;
    };
    await spoil();
    expect(await ratesAfter(9, 2)).toEqual([460800, 921600]);
    await spoil();
    expect(await ratesAfter(19, 2)).toEqual([460800, 921600]);
  });

  test("at which the port hears nothing is left by telling the chip blind to go back", async () => {
    const faults = { loss: 1, aboveBaudRate: 460800, direction: "toHost" };
    const parts = await running(false, {}, (sim) => Object.assign(sim.cable, { faults }));
    await parts.touch("android-7", { send: HELLO, limitMs: 2000 });
    expect([baudRateOf(parts), parts.messages.length, warnings(parts)]).toEqual([460800, 1, []]);
  });

  test.each([
    ["auto", 460800],
    [921600, 115200],
  ])("%s, at which the chip is lost for good, is named with the cure", async (baud, cure) => {
    const faults = { loss: 1, aboveBaudRate: 460800 };
    const parts = await running(false, { baud }, (sim) => Object.assign(sim.cable, { faults }));
    await parts.clock.advance(30_000);
    const advice = expect.stringMatching(new RegExp(`921600 baud.*[Cc]ut.* power.*baud = ${cure}`));
    expect([parts.hub.status().readers[0].reason, warnings(parts)]).toEqual([advice, [advice]]);

    parts.sim.chip.reset();
    await parts.clock.advance(5000);
    expect(parts.hub.status().readers[0]).toMatchObject(baud === "auto" ? { baudRate: cure } : { reason: advice });
  });
});
