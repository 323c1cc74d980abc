/** Phones without Beam at the emulated tag, with the whole daemon, in virtual time. */
import { describe, expect, test, vi } from "vitest";
import { blobMessage, bytesOf, textMessage } from "../support/messages.ts";
import { rig } from "../support/rig.ts";
import { watch } from "../support/script.ts";

const LONG = blobMessage(700);
const long = { message: { ndef: LONG.toString("base64") } };
const emulating = (options = {}) => rig({ emulateTag: true, ...options });

test.each([
  ["auto", { iphone: true, "android-14": true }],
  ["type3", { iphone: true, "android-14": true }],
  ["type-a", { iphone: true, "android-14": true }],
  // As reported: it settles on the chip's FeliCa answer.
  ["card", { iphone: true, "android-14": false }],
])("with emulation = %s, phones read and write as far as the simulator can tell", async (emulation, works) => {
  for (const [phone, expected] of Object.entries(works)) {
    // A FeliCa poll that falls between two listens goes unanswered, and would let that phone through by luck.
    const { hub, touch, messages, changes } = await emulating({ emulation, role: expected ? "auto" : "target" });
    const push = watch(hub.push(long));
    const { received } = await touch(phone, { send: textMessage("from the phone"), limitMs: 8000 });
    const outcome = [
      received.map(({ ndef }) => ndef),
      push.value?.via,
      messages.map((message) => [message.via, bytesOf(message)]),
    ];
    expect(outcome, phone).toEqual(
      expected ? [[LONG], "emulated-tag", [["emulated-tag", textMessage("from the phone")]]] : [[], undefined, []],
    );
    expect(changes.filter(({ name }) => name === "tag")).toEqual([]);
  }
});

test.each(["android-2.3", "android-4.0", "android-7"] as const)("%s still beams, in the same listen", async (phone) => {
  const { touch, messages } = await emulating({ role: "target" });
  expect([(await touch(phone, { send: LONG })).links.length, messages.map(({ via }) => via)]).toEqual([
    1,
    [phone === "android-2.3" ? "npp" : "snep"],
  ]);
});

test.each(["type3", "card", "type-a"])(
  "with emulation = %s, Beam still gets through by our polls",
  async (emulation) => {
    const { touch, messages } = await emulating({ emulation });
    await touch("android-2.3", { send: LONG, limitMs: 2000 });
    expect(messages).toHaveLength(1);
  },
);

describe.each([
  ["iphone", "auto"],
  ["android-14", "type3"],
] as const)("%s", (phone, emulation) => {
  test("is never shown what the phone before it wrote", async () => {
    const { touch } = await emulating({ emulation });
    await touch(phone, { send: LONG });
    expect(await touch(phone)).toMatchObject({ received: [], links: [expect.anything()] });
  });

  test("takes one push a touch, however often it selects the tag", async () => {
    const { hub, touch, clock } = await emulating({ emulation });
    for (const message of ["a", "b"]) watch(hub.push({ message }));
    const results = [];
    for (let touches = 0; touches < 3; touches++) results.push(await touch(phone).finally(() => clock.advance(1500)));
    expect(results).toEqual(
      [["a"], ["b"], []].map((texts) => ({
        received: texts.map((text) => ({ via: "emulated-tag", ndef: textMessage(text) })),
        links: ["initiator"],
      })),
    );
  });

  test("that leaves after any frame has either written all or nothing, and read all or left the push queued", async () => {
    const [send, offer] = [blobMessage(60, 1), blobMessage(90, 2)];
    const outcomes = new Set<string>();
    for (let frames = 1, done = false; !done; frames++) {
      const { sim, clock, hub, touch, messages } = await emulating({ emulation, role: "target", baud: 115200 });
      const push = watch(hub.push({ message: { ndef: offer.toString("base64") } }));
      const away = new AbortController();
      let seen = 0;
      sim.air.onFrame = () => ++seen === frames && clock.after(0, () => away.abort());
      const { sent } = await touch(phone, { send, signal: away.signal });
      await clock.advance(2000);
      expect(messages.map(bytesOf)).toEqual(sent || messages.length > 0 ? [send] : []);
      outcomes.add(
        `${push.settled ? "read" : `queued ${hub.status().queued}`}, ${messages.length} stored, ${sent ? "confirmed" : "unconfirmed"}`,
      );
      done = !away.signal.aborted;
    }
    expect([...outcomes]).toEqual([
      "queued 1, 0 stored, unconfirmed",
      "read, 0 stored, unconfirmed",
      "read, 1 stored, unconfirmed",
      "read, 1 stored, confirmed",
    ]);
  });

  test("is told of a failure when its message cannot be stored, or is not NDEF", async () => {
    const { hub, touch, logs, messages } = await emulating({ emulation });
    expect(await touch(phone, { send: Buffer.from("not NDEF") })).toMatchObject({ error: { code: "IO_ERROR" } });
    vi.spyOn(hub.inbox, "deliver").mockRejectedValue(new Error("disk full"));
    expect(await touch(phone, { send: LONG })).toMatchObject({ error: { code: "IO_ERROR" } });
    expect([messages, logs.at(-1)]).toEqual([[], expect.stringContaining("disk full")]);
  });

  test("gets its message through faults in the air, once", async () => {
    const { sim, touch, messages } = await emulating({ emulation });
    sim.air.faults = { loss: 0.01, damage: 0.01 };
    await touch(phone, { send: LONG });
    expect(messages.map(bytesOf)).toEqual([LONG]);
  });
});

test("a push outlasts a phone that has LLCP and no Beam, which is then shown a Type 3 Tag", async () => {
  const { hub, touch, sim, clock } = await emulating({ role: "target" });
  const push = watch(hub.push(long));
  await touch("no-beam");
  const listens: string[] = [];
  sim.chip.onCommand = (command) => command[0] === 0x8c && listens.push(command.toString("hex", 7, 10));
  await clock.advance(5000);
  expect([push.settled, listens[0], listens.at(-1)]).toEqual([false, "2002fe", "6001fe"]);
});

test("a push too large for the tag waits for a phone with Beam, and says so if none comes", async () => {
  const { hub, touch, clock } = await emulating();
  const push = watch(hub.push({ message: { ndef: blobMessage(40_000).toString("base64") }, timeoutMs: 5000 }));
  expect((await touch("iphone")).received).toEqual([]);
  await clock.advance(5000);
  expect(push.error).toMatchObject({ code: "NEEDS_BEAM" });
});

test("a phone gets the offer while a push waits that is too large for the tag", async () => {
  const { hub, touch } = await emulating({ offer: "Hello" });
  const push = watch(hub.push({ message: { ndef: blobMessage(40_000).toString("base64") } }));
  expect([(await touch("iphone")).received, push.settled]).toMatchObject([[{ ndef: textMessage("Hello") }], false]);
});

test("a Type 3 write is delivered once though the phone misses its last answer, and again at a new touch", async () => {
  const { sim, hub, touch, messages } = await emulating({ emulation: "type3", role: "target" });
  const deliver = hub.inbox.deliver.bind(hub.inbox);
  const spy = vi.spyOn(hub.inbox, "deliver").mockImplementationOnce((...args) => {
    sim.air.faults = { loss: 1 };
    sim.air.clock.after(20, () => Object.assign(sim.air, { faults: {} }));
    return deliver(...args);
  });
  await touch("android-14", { send: textMessage("a") });
  expect([spy.mock.calls.length, messages.length]).toEqual([2, 1]);
  await touch("android-14", { send: textMessage("a") });
  expect(messages).toHaveLength(2);
});

test("without --emulate-tag, there is no tag", async () => {
  expect((await (await rig()).touch("iphone", { limitMs: 5000 })).links).toEqual([]);
});
