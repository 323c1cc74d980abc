/** What clients may cost together, and what a line that is refused does to the others. */
import { PassThrough } from "node:stream";
import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";
import { expect, test } from "vitest";
import { VirtualClock } from "../../src/sim/index.ts";
import { Budget } from "../../src/socket/budget.ts";
import type { ClientWriter } from "../../src/socket/client-writer.ts";
import { requestLines } from "../../src/socket/request-lines.ts";
import { requestIdAtStart } from "../../src/socket/rpc.ts";
import { feedSubscriber } from "../../src/socket/subscription.ts";
import { liveDaemon, rawClient } from "../support/live.ts";
import { blobMessage, textMessage } from "../support/messages.ts";
import { until } from "../support/processes.ts";
import { rig } from "../support/rig.ts";

test("a push that is too long fails alone", async () => {
  const { client, sim, hub } = await liveDaemon({ maxMessageBytes: 1024 });
  const pushes = [client.push("a"), client.push("x".repeat(200_000)), client.push("b")];
  const settled = Promise.allSettled(pushes);
  await expect(pushes[1]).rejects.toMatchObject({ code: "LINE_TOO_LONG" });
  await until(() => hub.status().queued !== 1);
  await sim.touch("android-7");
  expect((await settled).map(({ status }) => status)).toEqual(["fulfilled", "rejected", "fulfilled"]);
});

test.each([
  ['{"jsonrpc":"2.0","id":7,"method":"pu', 7],
  ['{"method": "push", "id": "a\\"b", "params', 'a"b'],
  ['{"params":{"id":7,', null],
  ['{"id":12', null],
  ['{"id":1e,', null],
])("the ID in %s is %j", (start, id) => expect(requestIdAtStart(start)).toBe(id));

test("a long line is refused while the budget is in use, and a client that stalls loses its share", async () => {
  const clock = new VirtualClock();
  const limits = { maxLineLength: 1e6, budget: new Budget(150_000, clock) };
  const seen: unknown[] = [];
  const [hoarder, other] = [new PassThrough(), new PassThrough()];
  for (const input of [hoarder, other]) {
    void (async () => {
      for await (const line of requestLines(input, limits, (id, { code }) => seen.push([id, code]))) {
        seen.push(line.take().length);
      }
    })();
  }
  const send = async (input: PassThrough, text: string) => {
    await new Promise((resolve) => input.write(text, resolve));
    await clock.advance(2000);
  };
  const long = (id: number) => `{"id":${id},`.padEnd(100_000, "x");
  await send(hoarder, long(1));
  await send(other, `${long(2)}\nshort\n`);
  await send(other, `${long(3)}\n`);
  expect(seen).toEqual([[2, "OVERLOADED"], 5, [1, "OVERLOADED"], 100_000]);
});

test("subscribers that replay a large message share one copy", async () => {
  const { hub, deliver } = await liveDaemon();
  await deliver(blobMessage(20_000));
  await hub.inbox.settled;
  await deliver(textMessage("later"));
  const { signal } = new AbortController();
  const [first, second] = await Promise.all([hub.follow(0, signal).next(), hub.follow(0, signal).next()]);
  expect(first.value.json === second.value.json).toBe(true);
});

test("subscribers pay once for a message, and stalled ones make way for one that waits", async () => {
  const { hub, stop } = await rig();
  const arrival = { visit: { reader: "sim", startedAt: 0 }, via: "snep" };
  for (const seed of [1, 2]) await hub.inbox.deliver(blobMessage(20_000, seed), arrival);
  const [clock, done, seen] = [new VirtualClock(), new AbortController(), [] as string[]];
  const budget = new Budget(150_000, clock);
  for (const [name, since] of Object.entries({ a: 0, b: 0, c: 1 })) {
    const stalled = { sendMessage: () => seen.push(`sent to ${name}`), ready: () => new Promise(() => {}) };
    const subscriber = { params: { since }, signal: done.signal, evict: () => void seen.push(`${name} is cut off`) };
    void feedSubscriber(hub, budget, { ...subscriber, writer: stalled as unknown as ClientWriter });
  }
  await clock.advance(2900);
  expect(seen.splice(0)).toEqual(["sent to a", "sent to b"]);
  await clock.advance(200);
  expect(seen).toEqual(["a is cut off", "b is cut off", "sent to c"]);
  done.abort();
  await stop();
});

test("a push that waits holds its message once, and not its line", async () => {
  setFlagsFromString("--expose-gc");
  const collect = runInNewContext("gc");
  const heapMiB = () => collect() ?? process.memoryUsage().heapUsed / 2 ** 20;
  const { box, hub } = await liveDaemon();
  const [message, before] = [{ ndef: textMessage("x".repeat(1_000_000)).toString("base64") }, heapMiB()];
  for (let pushes = 1; pushes <= 32; pushes++) {
    (await rawClient(box.socket)).send("push", { message });
    await until(() => hub.status().queued === pushes);
  }
  expect([hub.waitingBytes, heapMiB() - before < 10]).toEqual([32 * 1_000_010, true]);
});

test("requests that wait have 32 MiB, which they take from the budget", async () => {
  const { hub } = await rig({ maxMessageBytes: 16 * 2 ** 20 });
  const budget = new Budget(48 * 2 ** 20, new VirtualClock(), () => hub.waitingBytes);
  const take = () => budget.take({ evict: () => {} }, {}, 10 * 2 ** 20);
  const message = "x".repeat(12 * 2 ** 20);
  for (const _ of [1, 2]) hub.push({ message }).catch(() => {});
  await expect(hub.push({ message })).rejects.toMatchObject({ code: "OVERLOADED" });
  expect([take(), take(), take()]).toEqual([true, true, false]);
});
