import { describe, expect, test } from "vitest";
import { hex } from "../../src/base/bytes.ts";
import { snepServer } from "../../src/index.ts";
import { MAX_QUEUED } from "../../src/outbox/outbox.ts";
import { TAGS } from "../../src/sim/index.ts";
import { captured } from "../support/captures.ts";
import { FILE_REQUEST } from "../support/handover.ts";
import { blobMessage, bytesOf, textMessage } from "../support/messages.ts";
import { rawPhone } from "../support/raw-phone.ts";
import { rig } from "../support/rig.ts";
import { watch } from "../support/script.ts";

const LONG = blobMessage(20_000);
const long = { message: { ndef: LONG.toString("base64") } };

describe.each(["target", "initiator"] as const)("as %s", (role) => {
  test.each([
    ["android-2.3", "npp"],
    ["android-4.0", "snep"],
    ["android-7", "snep"],
  ] as const)("a push reaches %s by %s, with progress", async (phone, via) => {
    const { hub, touch, clock } = await rig({ role });
    const progress: number[] = [];
    const push = hub.push(long, { onProgress: ({ bytes, total }) => progress.push(bytes / total) });
    expect((await touch(phone)).received).toEqual([{ via, ndef: LONG }]);
    expect(await clock.run(push)).toEqual({ via, reader: "sim" });
    expect([progress.length > 5, progress.at(-1), progress.toSorted()]).toEqual([true, 1, progress]);
  });
});

test("nothing is sent unasked, since that would cancel the phone's own Beam", async () => {
  const { sim, clock } = await rig({ role: "target" });
  const { dep } = await clock.run(rawPhone(sim.air, { role: "initiator", generalBytes: hex("46666D 010111") }));
  for (let turn = 0; turn < 20; turn++) {
    expect(await clock.run(dep.send(hex("0000"), 500).then(() => dep.receive(500)))).toEqual(hex("0000"));
  }
});

test("pushes go in order, and one made while a phone is there goes at once", async () => {
  const { hub, touch } = await rig();
  const pushes = ["a", "b", "c"].map((message) => hub.push({ message }));
  void pushes[2].then(() => hub.push({ message: "d" }));
  const { received, links } = await touch("android-7");
  expect([received.map(({ ndef }) => ndef), links.length]).toEqual([["a", "b", "c", "d"].map(textMessage), 1]);
});

test("a push that is cut off keeps its place, and goes at the next touch", async () => {
  const { hub, touch } = await rig();
  const pushes = [watch(hub.push(long)), watch(hub.push({ message: "next" }))];
  expect(await touch("android-7", { limitMs: 700 })).toMatchObject({ received: [], links: [expect.anything()] });
  expect(pushes.map(({ settled }) => settled)).toEqual([false, false]);
  expect((await touch("android-7")).received.map(({ ndef }) => ndef)).toEqual([LONG, textMessage("next")]);
});

describe("why a push failed", () => {
  test("nobody came", async () => {
    const { hub, clock } = await rig();
    await expect(clock.run(hub.push({ message: "a", timeoutMs: 1000 }))).rejects.toMatchObject({ code: "TIMEOUT" });
    expect(hub.status().queued).toBe(0);
  });

  test("the phone left too early", async () => {
    const { hub, clock, sim } = await rig();
    void sim.touch("android-7", { limitMs: 700 });
    await expect(clock.run(hub.push({ ...long, timeoutMs: 5000 }))).rejects.toMatchObject({ code: "PEER_LOST" });
  });

  test("the phone has no Beam", async () => {
    const { hub, clock, sim } = await rig();
    void sim.touch("no-beam");
    await expect(clock.run(hub.push({ message: "a" }))).rejects.toMatchObject({ code: "NO_BEAM" });
  });

  test.each([0, 1])("the phone has no Beam and just leaves after %i PDUs, as a Pixel 3 does", async (pdus) => {
    const { hub, clock, sim } = await rig({ role: "target" });
    const generalBytes = captured("pixel3-dep-activation-then-released")[0].subarray(25, -2);
    void rawPhone(sim.air, { role: "initiator", generalBytes }).then(async ({ dep, leave }) => {
      if (pdus > 0) await dep.send(hex("0000"), 500);
      leave();
    });
    await expect(clock.run(hub.push({ message: "a" }))).rejects.toMatchObject({ code: "NO_BEAM" });
  });

  test("its signal had aborted already", async () => {
    const { hub, clock } = await rig();
    const push = hub.push({ message: "a", timeoutMs: 100 }, { signal: AbortSignal.abort() });
    await expect(clock.run(push)).rejects.toMatchObject({ code: "CANCELLED" });
  });

  test("the time of a repeating push is up, whatever its last phone did", async () => {
    const { hub, clock, sim } = await rig();
    void sim.touch("no-beam");
    const push = hub.push({ message: "a", repeat: true, timeoutMs: 3000 });
    await expect(clock.run(push)).rejects.toMatchObject({ code: "TIMEOUT" });
  });

  test("the queue is full", async () => {
    const { hub } = await rig();
    for (let n = 0; n < MAX_QUEUED; n++) watch(hub.push({ message: "a" }));
    await expect(hub.push({ message: "a" })).rejects.toMatchObject({ code: "QUEUE_FULL" });
  });

  test("the daemon stopped", async () => {
    const { hub, stop } = await rig();
    const push = watch(hub.push({ message: "a" }));
    await stop();
    expect(push.error).toMatchObject({ code: "STOPPED" });
  });
});

test("a push that is cancelled halfway leaves the phone nothing, and the next one goes on the same link", async () => {
  const { hub, touch } = await rig();
  const cancel = new AbortController();
  const push = watch(
    hub.push(long, { signal: cancel.signal, onProgress: ({ bytes }) => bytes > 5000 && cancel.abort() }),
  );
  watch(hub.push({ message: "next" }));
  expect(await touch("android-7")).toMatchObject({
    received: [{ ndef: textMessage("next") }],
    links: [expect.anything()],
  });
  expect(push.error).toMatchObject({ code: "CANCELLED" });
});

test("repeat offers a message once to every phone, and holds up no other push", async () => {
  const { hub, touch, clock } = await rig();
  const deliveries: string[] = [];
  const offer = watch(hub.push({ message: "kiosk", repeat: true }, { onDelivered: ({ via }) => deliveries.push(via) }));
  watch(hub.push({ message: "once" }));
  const counts = [];
  for (const phone of ["android-7", "no-beam", "android-2.3"] as const) {
    counts.push((await touch(phone)).received.length);
  }
  await clock.advance(100);
  expect([counts, deliveries, offer.settled]).toEqual([[2, 0, 1], ["snep", "npp"], false]);
});

test("a repeating push that is cancelled too late for one tag ends after that tag", async () => {
  const [cancel, { hub, sim, clock }] = [new AbortController(), await rig()];
  const onProgress = ({ bytes }: { bytes: number }) => bytes > 0 && cancel.abort();
  const push = watch(hub.push({ message: "a", target: "tag", repeat: true }, { signal: cancel.signal, onProgress }));
  sim.place(TAGS.type2());
  await clock.advance(1000);
  expect([push.error, hub.status().counters.pushes]).toMatchObject([{ code: "CANCELLED" }, 1]);
});

test("a push waits on after an Android 4.0, which does not list SNEP, has left at once", async () => {
  const { hub, clock, sim } = await rig({ role: "target" });
  const generalBytes = hex("46666D 010110 03020001");
  void rawPhone(sim.air, { role: "initiator", generalBytes }).then(async ({ dep, leave }) => {
    await dep.send(hex("0000"), 500);
    leave();
  });
  await expect(clock.run(hub.push({ message: "a", timeoutMs: 3000 }))).rejects.toMatchObject({ code: "PEER_LOST" });
});

describe("get", () => {
  const services = [
    snepServer({ name: "store", get: ({ ndef }) => (ndef.equals(textMessage("key")) ? LONG : undefined) }),
  ];

  test("fetches from a named server", async () => {
    const { hub, clock, sim } = await rig();
    void sim.touch("android-7", { services });
    expect(bytesOf(await clock.run(hub.get({ message: "key", service: "store" })))).toEqual(LONG);
  });

  test.each([
    [{ message: "other", service: "store" }, "NOT_FOUND"],
    [{ message: "key", service: "store", maxLength: 10 }, "EXCESS_DATA"],
    [{ message: "key", service: "nothing" }, "NO_SERVICE"],
    [{ message: { ndef: FILE_REQUEST.toString("base64") } }, "NOT_IMPLEMENTED"],
  ])("%j fails with %s", async (params, code) => {
    const { hub, clock, sim } = await rig();
    void sim.touch("android-7", { services });
    await expect(clock.run(hub.get(params))).rejects.toMatchObject({ code });
  });

  test("is not even sent to a default server unless it is a handover request, since Android would crash", async () => {
    await expect((await rig()).hub.get({ message: "key" })).rejects.toMatchObject({ code: "NOT_IMPLEMENTED" });
  });
});
