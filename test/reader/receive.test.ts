/** A simulated phone, the chip model and the whole daemon, in virtual time. */
import { describe, expect, test } from "vitest";
import { hex } from "../../src/base/bytes.ts";
import { sleep } from "../../src/base/clock.ts";
import { PHONES } from "../../src/sim/index.ts";
import { blobMessage, bytesOf, textMessage, urlMessage } from "../support/messages.ts";
import { rawPhone } from "../support/raw-phone.ts";
import { rig } from "../support/rig.ts";

const MODES = ([106, 212, 424] as const).flatMap((rate) => [false, true].map((active) => ({ rate, active })));
const SEND = blobMessage(5000);

describe.each(["target", "initiator", "auto"] as const)("with role %s", (role) => {
  test.each([
    ["android-2.3", "npp"],
    ["android-4.0", "snep"],
    ["android-7", "snep"],
  ] as const)("%s pushes by %s", async (phone, via) => {
    const { touch, messages, hub } = await rig({ role });
    const { sent, links } = await touch(phone, { send: SEND });
    expect([sent, links.length, messages.map(bytesOf)]).toEqual([via, 1, [SEND]]);
    expect(messages[0]).toMatchObject({ seq: 1, via, reader: "sim", serialNumber: "" });
    expect(hub.status().counters).toMatchObject({ links: 1, messages: 1, lineErrors: 0 });
    if (role !== "auto") expect(links).not.toContain(role);
  });
});

test.each(MODES)("as target, a phone that polls in %j gets through", async (mode) => {
  const { touch, messages, changes } = await rig();
  await touch({ ...PHONES["android-7"], polls: [mode], listens: [] }, { send: SEND });
  expect(messages.map(bytesOf)).toEqual([SEND]);
  expect(changes[1]).toMatchObject({
    name: "link",
    role: "target",
    rate: 424,
    mode: mode.active ? "active" : "passive",
  });
});

test.each([
  [{ rate: 106, active: false }, 106],
  [{ rate: 106, active: false }, 212],
  [{ rate: 106, active: false }, 424],
  [{ rate: 212, active: false }, 212],
  [{ rate: 212, active: false }, 424],
  [{ rate: 106, active: true }, 106],
  [{ rate: 106, active: true }, 212],
  [{ rate: 106, active: true }, 424],
] as const)("as initiator, a phone that listens in %j gets through at %i kbit/s", async (mode, rate) => {
  const { touch, messages, changes } = await rig({ link: { rate } });
  await touch({ ...PHONES["android-7"], polls: [], listens: [mode] }, { send: SEND });
  expect(messages.map(bytesOf)).toEqual([SEND]);
  expect(changes[1]).toMatchObject({ name: "link", role: "initiator", rate, mode: mode.active ? "active" : "passive" });
});

test("taps at any moment of discovery cause no line error", async () => {
  const { touch, clock, hub } = await rig();
  for (let tap = 0; tap < 300; tap++) {
    await clock.advance(1000 + tap);
    await touch("android-7", { send: textMessage(String(tap)) });
  }
  expect(hub.status().counters).toMatchObject({ messages: 300, lineErrors: 0 });
});

test('mode = "passive" neither answers nor polls in active mode', async () => {
  const { touch } = await rig({ mode: "passive" });
  const active = [{ rate: 106, active: true }] as const;
  expect((await touch({ ...PHONES["android-7"], polls: active, listens: active }, { limitMs: 5000 })).links).toEqual(
    [],
  );
});

test("we announce WT 9, LR 3, LTO 1000 ms, MIU 2175, and SNEP in WKS", async () => {
  const { sim, clock } = await rig({ role: "target" });
  const frames: string[] = [];
  sim.air.onFrame = ({ data }) => frames.push(data.toString("hex"));
  await clock.run(rawPhone(sim.air, { role: "initiator", generalBytes: hex("46666D") }));
  expect(frames.find((frame) => frame.startsWith("d501", 2))).toMatch(/093246666d010111020207ff03020013040164070103$/);
});

test.each(["target", "initiator"] as const)(
  "as %s, a link outlasts a user who takes a minute to touch the screen",
  async (role) => {
    const { touch, messages } = await rig({ role });
    const { links } = await touch("android-7", { send: SEND, promptMs: 60_000, limitMs: 70_000 });
    expect([links.length, messages.length]).toEqual([1, 1]);
  },
);

test.each(["target", "initiator"] as const)(
  "as %s, it waits for a phone that takes 750 ms over each turn",
  async (role) => {
    const { sim, clock, changes } = await rig({ role });
    const phoneRole = role === "target" ? "initiator" : "target";
    const { dep } = await clock.run(
      rawPhone(sim.air, { role: phoneRole, wt: 14, generalBytes: hex("46666D 010110 040196") }),
    );
    const turns = async () => {
      if (phoneRole === "target") await dep.receive(1000);
      for (let turn = 0; turn < 5; turn++) {
        await sleep(clock, 750);
        await dep.send(hex("0000"), 1000);
        await dep.receive(1000);
      }
    };
    await clock.run(turns());
    expect(changes.map(({ name, state }) => `${name} ${state}`)).toEqual(["reader up", "link up"]);
  },
);

test.each(["target", "initiator"] as const)(
  "as %s, frames that are lost or damaged in the air cost no link",
  async (role) => {
    const { sim, touch, messages } = await rig({ role });
    const script = async () => {
      sim.air.faults = { loss: 0.03, damage: 0.03 };
    };
    const { links } = await touch("android-7", {
      send: blobMessage(30_000),
      services: [{ name: "faults", onLink: script }],
    });
    expect([links.length, messages.map(bytesOf)]).toEqual([1, [blobMessage(30_000)]]);
  },
);

describe.each(["android-2.3", "android-7"] as const)("when %s leaves after any frame", (phone) => {
  const ndef = blobMessage(300);

  test.each(["target", "initiator"] as const)(
    "as %s, a whole message is delivered and a part never is",
    async (role) => {
      for (let frames = 1, done = false; !done; frames++) {
        const { sim, clock, touch, messages, hub } = await rig({ role });
        const away = new AbortController();
        const fromPhone: Buffer[] = [];
        sim.air.onFrame = ({ from, data }) => {
          if (from !== role && fromPhone.push(data) === frames) clock.after(0, () => away.abort());
        };
        await touch(phone, { send: ndef, signal: away.signal });
        await clock.advance(2500);
        const whole = fromPhone.some((frame) => frame.includes(ndef.subarray(-8)));
        expect(messages.map(bytesOf), `after ${frames} frames`).toEqual(whole ? [ndef] : []);
        expect(hub.status().link).toBeNull();
        done = !away.signal.aborted;
      }
    },
  );

  /** The phone leaves just after the last byte of its message. */
  async function unheard() {
    const parts = await rig();
    const away = new AbortController();
    parts.sim.air.onFrame = ({ data }) => data.includes(ndef.subarray(-8)) && parts.clock.after(0, () => away.abort());
    expect((await parts.touch(phone, { send: ndef, signal: away.signal })).sent).toBeUndefined();
    return parts;
  }

  test("the same bytes sent again at once are confirmed and not delivered twice, but a third time they are new", async () => {
    const { touch, messages, hub } = await unheard();
    expect((await touch(phone, { send: ndef })).sent).toBeDefined();
    expect([messages.length, hub.status().counters.repeats]).toEqual([1, 1]);
    await touch(phone, { send: ndef });
    expect(messages).toHaveLength(2);
  });

  test("the same bytes after more than five seconds are a new message", async () => {
    const { touch, clock, messages } = await unheard();
    await clock.advance(7500);
    await touch(phone, { send: ndef });
    expect(messages).toHaveLength(2);
  });
});

test.each([
  ["android-7", "REJECT"],
  ["android-2.3", "DISCONNECTED"],
] as const)("a message over the limit from %s is turned away at its first fragment", async (phone, code) => {
  const { touch, messages, clock } = await rig({ maxMessageBytes: 1024 });
  expect(await touch(phone, { send: blobMessage(100_000) })).toMatchObject({ error: { code } });
  expect([messages, clock.now() < 2000]).toEqual([[], true]);
});

test("a message of exactly 1 MiB arrives", async () => {
  const { touch, messages } = await rig();
  const send = blobMessage(1024 * 1024 - 30);
  await touch("android-7", { send, limitMs: 120_000 });
  expect([send.length, bytesOf(messages[0]).equals(send)]).toEqual([1024 * 1024, true]);
});

test.each(["", "46666D 010105", "46666D 0101"])(
  "a peer with the general bytes %j is let go quietly",
  async (generalBytes) => {
    const { sim, clock, touch, logs, hub, messages } = await rig({ role: "target" });
    (
      await clock.run(
        rawPhone(sim.air, { role: "initiator", mode: { rate: 424, active: false }, generalBytes: hex(generalBytes) }),
      )
    ).leave();
    await clock.advance(1000);
    expect([logs.length, hub.status().counters.failedActivations]).toEqual([1, 1]);
    await touch("android-7", { send: SEND });
    expect(messages).toHaveLength(1);
  },
);

test("the log has one line for a link and one for a message, and no payload", async () => {
  const { touch, clock, logs } = await rig({ role: "target" });
  await touch("android-7", { send: urlMessage("https://secret.example") });
  await clock.advance(100);
  expect(logs).toEqual([
    "info sim: reader up: a SIMULATED PN532 v1.6, not hardware, at 921600 baud",
    "info sim: message 1 by snep: url, 19 bytes",
    expect.stringMatching(
      /^info sim: link of 0\.\d s \(as target, passive, 424 kbit\/s, LLCP 1\.2, MIU 2175\): the peer left the field$/,
    ),
  ]);
});

test.each(["listens", "polls"])("it listens again at once after a link with a phone that never %s", async (never) => {
  const { sim, clock, touch, changes } = await rig();
  const searches: number[] = [];
  sim.chip.onCommand = ([code]) => changes.length === 3 && (code === 0x8c || code === 0x4a) && searches.push(code);
  await touch({ ...PHONES["android-7"], [never]: [] }, { send: textMessage("a") });
  await clock.advance(2000);
  expect(searches.slice(0, 2)).toEqual([0x8c, 0x4a]);
});
