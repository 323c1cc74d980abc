/** What belongs to one connection: its subscription, its batches, its notifications and its locks. */
import type { Socket } from "node:net";
import { Writable } from "node:stream";
import { expect, test, vi } from "vitest";
import { systemClock } from "../../src/base/clock.ts";
import { ClientWriter } from "../../src/socket/client-writer.ts";
import { liveDaemon, rawClient } from "../support/live.ts";
import { textMessage } from "../support/messages.ts";
import { until } from "../support/processes.ts";
import { numbered, serialOf, stateOf } from "../support/two-readers.ts";

async function connected() {
  const daemon = await liveDaemon({ inbox: false });
  return { ...daemon, ...(await rawClient(daemon.box.socket)) };
}

test("a second subscribe replaces the first", async () => {
  const { call, hub } = await connected();
  for (const method of ["subscribe", "subscribe", "status"]) await call(method);
  expect(hub.status().subscribers).toBe(1);
});

test("a timed subscriber gets the uptime of each event, and null for a message from before the start", async () => {
  const { call, next, hub, deliver } = await connected();
  await deliver(textMessage("a"));
  vi.spyOn(hub, "ageOf").mockReturnValue(Infinity);
  vi.spyOn(hub, "uptimeMs", "get").mockReturnValue(5000);
  await call("subscribe", { since: 0, timed: true });
  expect((await next()).params).toMatchObject({ seq: 1, uptimeMs: null });
  hub.emit("change", "notice", { time: "", reader: "sim", code: "NO_FILES", message: "" });
  expect((await next()).params).toMatchObject({ code: "NO_FILES", uptimeMs: 5000 });
});

test("a batch holds 64 requests and no more", async () => {
  const { socket, next } = await connected();
  const batch = (length: number) => Array.from({ length }, (_, id) => ({ jsonrpc: "2.0", id, method: "status" }));
  for (const length of [64, 65]) socket.write(`${JSON.stringify(batch(length))}\n`);
  expect(await next()).toHaveLength(64);
  expect(await next()).toMatchObject({ error: { data: { code: "INVALID_REQUEST" } } });
});

test("progress comes ten times a second, and at the end", async () => {
  const { send, lines, hub } = await connected();
  vi.spyOn(hub, "push").mockImplementation(async (_params, { onProgress } = {}) => {
    const now = vi.spyOn(systemClock, "now");
    for (let ms = 0; ms <= 250; ms += 10) {
      now.mockReturnValue(ms);
      onProgress?.({ bytes: ms, total: 250 });
    }
    now.mockRestore();
    return { via: "snep", reader: "sim" };
  });
  send("push", { message: "a" });
  await until(() => lines.at(-1)?.includes("result"));
  expect(lines.slice(0, -1).map((line) => JSON.parse(line).params.bytes)).toEqual([0, 100, 200, 250]);
});

test("a lock takes the lying tag, and does not wait behind the push of another connection", async () => {
  const [tag, { call, send, lay, client, hub }] = [numbered(1), await connected()];
  await lay(tag);
  await call("push", { message: "new", target: "tag" });
  send("push", { message: "for the next tag", target: "tag" });
  await until(() => hub.status().queued === 1);
  expect([(await client.lock(undefined, { timeoutMs: 5000 })).serialNumber, stateOf(tag)]).toEqual([
    serialOf(1),
    "new, locked",
  ]);
});

test("requests that wait leave less memory for long lines", async () => {
  const first = await connected();
  const both = [first, await rawClient(first.box.socket)];
  vi.spyOn(first.hub, "waitingBytes", "get").mockReturnValue(48 * 2 ** 20);
  for (const { socket } of both) socket.write('{"id":1,'.padEnd(100_000));
  expect(await until(() => both.flatMap(({ lines }) => lines)[0])).toContain("OVERLOADED");
});

test("a client that has lost notifications gets them again once it has caught up", async () => {
  const written: string[] = [];
  const socket = new Writable({
    write(line, _encoding, done) {
      written.push(JSON.parse(line).method);
      done();
    },
  });
  const writer = new ClientWriter(socket as Socket);
  socket.cork();
  for (const method of ["kept", "lost"]) writer.notify(method, { text: "x".repeat(300_000) });
  socket.uncork();
  await writer.ready();
  writer.notify("later", {});
  expect(written).toEqual(["kept", "later"]);
});
