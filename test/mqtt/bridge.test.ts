/** The bridge's rules. Time moves only when a test says so. test/interop has the same bridge against Mosquitto. */
import { existsSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import type { IPublishPacket } from "mqtt-packet";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { deferred } from "../../src/base/deferred.ts";
import { makeLog, textOf } from "../../src/base/log.ts";
import { checkConfig } from "../../src/config/check.ts";
import { startMqtt } from "../../src/mqtt/bridge.ts";
import { blobMessage, textMessage, urlMessage } from "../support/messages.ts";
import { until } from "../support/processes.ts";
import { rig } from "../support/rig.ts";
import { sandbox } from "../support/sandbox.ts";
import { type Answer, smallBroker } from "../support/small-broker.ts";

const SERIAL = "04:a1:b2:c3:d4:e5:80";
const LARGE = blobMessage(20_000);

async function bridged({ version = 5 as 4 | 5, maxPacket = 0, ...mqtt } = {}) {
  const broker = await smallBroker(version, maxPacket);
  const { hub, clock } = await rig({ role: "target" });
  const { folder: inbox } = sandbox();
  const logs: string[] = [];
  const log = makeLog((_, text) => logs.push(textOf(text)));
  const config = checkConfig({ inbox, maxMessageBytes: 100_000, mqtt: { url: broker.url, name: "a", ...mqtt } }, {});
  const start = () => startMqtt({ ...config, mqtt: config.mqtt as never }, hub, clock, log);
  const bridge = await start();
  const close = (which = bridge) => clock.run(which.close());
  onTestFinished(() => close());
  const packets = (name: string) => broker.published.filter(({ topic }) => topic === `llcpd/a/${name}`);
  const texts = (name: string) => packets(name).map(({ payload }) => String(payload));
  const parsed = (name: string) => texts(name).map((text) => JSON.parse(text));
  const losses = () => logs.filter((line) => line.includes("no connection")).length;
  await until(() => texts("availability").length);
  return {
    ...{ broker, hub, clock, bridge, logs, inbox, packets, texts, parsed, start, close },
    seqs: (name: string) => parsed(name).map(({ seq }) => seq),
    deliver: (ndef: Buffer, more = {}) =>
      hub.inbox.deliver(ndef, { visit: { reader: "sim", startedAt: 0 }, via: "snep", ...more }),
    /** Answers the packets on a topic so, and accepts all others. */
    answer(name: string, how: (packet: IPublishPacket) => Answer) {
      broker.answer = (packet) => (packet.topic === `llcpd/a/${name}` ? how(packet) : 0);
    },
    /** Waits for the connection's `nth` loss, and lets time pass until the bridge has connected again. */
    async reconnect(nth: number, ms = 1000) {
      await until(() => losses() === nth);
      await clock.advance(ms);
      await until(() => broker.connects.length === nth + 1);
    },
    caughtUp: () => until(() => bridge.status.behind === 0),
  };
}

/** Hangs up the first `times` times. */
const hangUp = (times: number) => (): Answer => (times-- > 0 ? "hang up" : 0);
const whole = ({ omitted }: { omitted?: object }) => !omitted;

describe("a message goes in short form", () => {
  test.each([
    ["a small one under MQTT 5", 5, blobMessage(400)],
    ["a large one under MQTT 5", 5, LARGE],
    ["a small one under 3.1.1", 4, blobMessage(4000)],
  ] as const)("never for cut connections: %s", async (_, version, ndef) => {
    const { answer, deliver, reconnect, caughtUp, parsed } = await bridged({ version });
    answer("message", hangUp(5));
    await deliver(ndef);
    for (let nth = 1; nth <= 5; nth++) await reconnect(nth);
    await caughtUp();
    expect(parsed("message").map(whole)).toEqual(Array(6).fill(true));
  });

  test("under 3.1.1 after three hang-ups on a large one, which do not count for the next", async () => {
    const { answer, deliver, reconnect, caughtUp, parsed, logs } = await bridged({ version: 4 });
    answer("message", hangUp(3));
    await deliver(LARGE);
    for (let nth = 1; nth <= 3; nth++) await reconnect(nth);
    await caughtUp();
    answer("message", hangUp(2));
    await deliver(LARGE);
    for (const nth of [4, 5]) await reconnect(nth);
    await caughtUp();
    expect(parsed("message").map(whole)).toEqual([true, true, true, false, true, true, true]);
    expect(parsed("message")[3]).toMatchObject({
      seq: 1,
      ndef: "",
      records: [],
      omitted: { fields: ["ndef", "records"] },
    });
    expect(logs.join("\n")).toContain("llcpd/a/message: the broker closed the connection");
  });

  test("at once if it is over the limit that the broker has told", async () => {
    const { deliver, caughtUp, parsed, broker } = await bridged({ maxPacket: 2000 });
    for (const ndef of [blobMessage(2000), textMessage("a")]) await deliver(ndef);
    await caughtUp();
    expect([parsed("message").map(whole), broker.connects.length]).toEqual([[false, true], 1]);
  });

  test("after a PUBACK that says so, and each event still fires once", async () => {
    const { answer, deliver, reconnect, caughtUp, parsed, seqs } = await bridged();
    answer("message", ({ payload }) => (payload.length > 5000 ? 0x95 : 0));
    for (const ndef of [LARGE, textMessage("a")]) await deliver(ndef);
    await reconnect(1);
    await caughtUp();
    await until(() => seqs("event").includes(2));
    expect([parsed("message").map(whole), seqs("event")]).toEqual([
      [true, false, true],
      [1, 2],
    ]);
  });
});

describe("an event", () => {
  test("that the broker did not answer is not sent again, and one that never went out is sent", async () => {
    const { answer, deliver, reconnect, seqs } = await bridged();
    answer("event", hangUp(1));
    await Promise.all([deliver(textMessage("a")), deliver(textMessage("b"))]);
    await reconnect(1);
    await until(() => seqs("event").includes(2));
    expect(seqs("event")).toEqual([1, 2]);
  });

  test.each([
    [45_000, [15, 60]],
    [60_000, [60]],
  ])("that has waited %i ms goes with the time that it has left, or not at all", async (waitMs, expiries) => {
    const { broker, bridge, deliver, reconnect, packets, seqs } = await bridged();
    const back = deferred();
    broker.ready = back.promise;
    broker.cut();
    await until(() => bridge.status.state === "down");
    await deliver(textMessage("old"));
    await reconnect(1, waitMs);
    back.resolve();
    await deliver(textMessage("new"));
    await until(() => seqs("event").includes(2) && seqs("message").includes(2));
    expect(packets("event").map(({ properties }) => properties?.messageExpiryInterval)).toEqual(expiries);
    expect(packets("message").map(({ properties }) => properties)).toEqual([undefined, undefined]);
  });

  test("does not fire for a message that is a day old when its turn comes on a live connection", async () => {
    const { hub, deliver, seqs } = await bridged();
    vi.spyOn(hub, "ageOf").mockImplementation((seq) => (seq === 1 ? 86_400_000 : 0));
    for (const text of ["old", "new"]) await deliver(textMessage(text));
    await until(() => seqs("event").includes(2) && seqs("message").includes(2));
    expect([seqs("event"), seqs("message")]).toEqual([[2], [1, 2]]);
  });

  test("does not fire with homeAssistant = false", async () => {
    const { deliver, caughtUp, seqs } = await bridged({ homeAssistant: false });
    for (const text of ["a", "b"]) await deliver(textMessage(text));
    await caughtUp();
    expect([seqs("event"), seqs("message")]).toEqual([[], [1, 2]]);
  });

  test("does not fire for a message from before the start, which is published all the same", async () => {
    const { deliver, start, close, seqs } = await bridged();
    await close();
    await deliver(textMessage("a"));
    const next = await start();
    await deliver(textMessage("b"));
    await until(() => seqs("event").length && seqs("message").includes(2));
    await close(next);
    expect([seqs("event"), seqs("message")]).toEqual([[2], [1, 2]]);
  });

  test("fires though its message is refused, and the message waits", async () => {
    const { answer, deliver, seqs, bridge, clock, caughtUp, inbox } = await bridged();
    answer("message", () => 0x87);
    for (const text of ["a", "b"]) await deliver(textMessage(text));
    await until(() => seqs("event").length === 2 && bridge.status.error);
    expect(bridge.status).toEqual({ state: "up", behind: 2, error: "llcpd/a/message: Publish error: Not authorized" });
    answer("message", () => 0);
    await clock.advance(1000);
    await caughtUp();
    await until(() => readFileSync(`${inbox}/mqtt.cursor`, "utf8") === "2\n");
    expect([seqs("message"), seqs("event")]).toEqual([
      [1, 1, 2],
      [1, 2],
    ]);
  });

  test("has an entity without availability, unlike the reader's sensor", async () => {
    const { broker } = await bridged({ allowPush: true });
    const entities = broker.published.filter(({ topic }) => topic.startsWith("homeassistant/"));
    expect(
      entities.map(({ topic, payload, retain }) => [topic.split("/")[1], payload.includes("availability"), retain]),
    ).toEqual([
      ["event", false, true],
      ["binary_sensor", true, true],
      ["tag", false, true],
      ["notify", true, true],
    ]);
  });
});

test.each([
  [5, 0x87, 0],
  [4, "hang up", 3],
] as const)("a broker that refuses `gap` still gets the messages (version %i)", async (version, refusal, losses) => {
  const { answer, deliver, start, close, seqs, logs, clock, parsed } = await bridged({ version, homeAssistant: false });
  await close();
  for (let count = 0; count < 102; count++) await deliver(textMessage("a"));
  answer("gap", () => refusal);
  const next = await start();
  for (let nth = 1; nth <= losses; nth++) {
    await until(() => logs.filter((line) => line.includes("no connection")).length === nth);
    await clock.advance(1000);
  }
  await until(() => seqs("message").includes(3));
  await close(next);
  expect(parsed("gap")).toEqual(Array(losses || 1).fill({ from: 1, to: 2 }));
  expect(logs.join("\n")).toContain("llcpd/a/gap: the broker refused");
});

test("a broker that stops answering is given up after 10 s, plus 1 s for each 10 kB", async () => {
  const { answer, deliver, packets, clock, bridge } = await bridged({ homeAssistant: false });
  answer("message", () => "silence");
  await deliver(blobMessage(4000));
  const { payload } = await until(() => packets("message")[0]);
  await clock.advance(9900 + payload.length / 10);
  expect(bridge.status.state).toBe("up");
  await clock.advance(200);
  expect(bridge.status).toMatchObject({
    state: "down",
    behind: 1,
    error: expect.stringContaining("stopped answering"),
  });
});

test("availability is retained, and goes offline at a stop or by the last will", async () => {
  const { broker, bridge, packets } = await bridged({ homeAssistant: false });
  await bridge.close();
  expect(
    [...packets("availability"), broker.connects[0]?.will].map((each) => [
      each?.topic,
      `${each?.payload}`,
      each?.retain,
    ]),
  ).toEqual(["online", "offline", "offline"].map((text) => ["llcpd/a/availability", text, true]));
});

test("`reader` follows the readers, and is up only if every one is", async () => {
  const { hub, texts, deliver, caughtUp } = await bridged({ homeAssistant: false });
  const [status, before] = [hub.status(), texts("reader").length];
  for (const states of [
    ["up", "up"],
    ["up", "down"],
  ] as const) {
    const readers = states.map((state) => ({ ...status.readers[0], state }));
    vi.spyOn(hub, "status").mockReturnValue({ ...status, readers });
    hub.emit("change", "reader", readers[1]);
  }
  await deliver(textMessage("a"));
  await caughtUp();
  expect(texts("reader").slice(before)).toEqual(["up", "down"]);
});

describe("the cursor", () => {
  test.each([
    ["is missing begins with the next message", undefined, [3]],
    ["is damaged publishes all that is stored", "?", [1, 2, 3]],
  ])("that %s", async (_, content, expected) => {
    const { deliver, start, bridge, inbox, seqs } = await bridged({ homeAssistant: false });
    await bridge.close();
    for (const text of ["a", "b"]) await deliver(textMessage(text));
    if (content) writeFileSync(`${inbox}/mqtt.cursor`, content);
    else rmSync(`${inbox}/mqtt.cursor`);
    const next = await start();
    await deliver(textMessage("c"));
    await until(() => next.status.behind === 0);
    await next.close();
    expect(seqs("message")).toEqual(expected);
  });

  test("is written again with the inbox's identity if it is removed while messages wait", async () => {
    const { answer, deliver, inbox, hub } = await bridged({ homeAssistant: false });
    const files = ["mqtt.cursor", "mqtt.cursor.inbox"].map((name) => `${inbox}/${name}`);
    answer("message", () => "silence");
    for (const file of files) rmSync(file);
    await deliver(textMessage("a"));
    await until(() => files.every(existsSync));
    expect(files.map((file) => readFileSync(file, "utf8"))).toEqual(["0\n", `${hub.inboxId}\n`]);
  });
});

test.each([
  [{}, "lamp"],
  [{ scanId: "serial" }, "04-A1-B2-C3-D4-E5-80"],
])("with %o a tag with Home Assistant's URL scans once, as %s, and for 10 s", async (settings, id) => {
  const { hub, deliver, texts, packets } = await bridged(settings);
  const tag = { time: "", reader: "sim", serialNumber: SERIAL, technology: "type2", content: "message" } as const;
  hub.emit("change", "tag", { ...tag, state: "arrived" });
  await deliver(urlMessage("https://www.home-assistant.io/tag/lamp"), { via: "tag", serialNumber: SERIAL });
  await until(() => texts("scan").length);
  hub.emit("change", "tag", { ...tag, state: "removed" });
  await deliver(textMessage("a"));
  await until(() => texts("event").length === 2);
  expect(texts("scan")).toEqual([id]);
  const expiries = [...packets("scan"), ...packets("tag")].map(({ properties }) => properties?.messageExpiryInterval);
  expect(expiries).toEqual([10, 10, 10]);
});

describe("the push topic", () => {
  const push = (payload: string | Buffer, retain = false) =>
    ({ cmd: "publish", topic: "llcpd/a/push", payload, retain, qos: 0, dup: false }) as const;

  test("is not subscribed to by default", async () => {
    const { broker, deliver, caughtUp } = await bridged();
    await deliver(textMessage("a"));
    await caughtUp();
    expect(broker.subscriptions).toBe(0);
  });

  test("ignores what is retained or empty, and gives up on a push after 60 s", async () => {
    const { broker, hub, clock, parsed } = await bridged({ allowPush: true });
    for (const packet of [push("kept", true), push(""), push("a"), push('{"message":1}')]) broker.send(packet);
    await until(() => parsed("push/result").length);
    await clock.advance(5000);
    expect(hub.status().queued).toBe(1);
    await clock.advance(55_000);
    await until(() => hub.status().queued === 0);
    expect(parsed("push/result")[0].error.code).toBe("INVALID_PARAMS");
  });

  test("has a limit, which an MQTT 5 broker is told", async () => {
    const { broker } = await bridged({ allowPush: true });
    expect(broker.connects[0]?.properties).toEqual({ maximumPacketSize: 365_536 });
  });

  test("is left for 60 s after a packet over the limit, while messages go on", async () => {
    const { broker, reconnect, deliver, caughtUp, clock, logs, texts } = await bridged({
      version: 4,
      allowPush: true,
      homeAssistant: false,
    });
    await until(() => broker.subscriptions === 1);
    broker.send(push(Buffer.alloc(2_000_000, "a")));
    await reconnect(1);
    await deliver(textMessage("a"));
    await caughtUp();
    expect([broker.subscriptions, texts("push/result")]).toEqual([1, []]);
    expect(logs.join("\n")).toContain("a packet of over 365536 bytes");
    // The reconnection has taken one of the 60 s.
    await clock.advance(59_000);
    await until(() => broker.subscriptions === 2);
  });
});
