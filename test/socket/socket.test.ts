import { once } from "node:events";
import { existsSync, statSync } from "node:fs";
import { open } from "node:fs/promises";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { longestRequest } from "../../src/api/line-limits.ts";
import { deferred } from "../../src/base/deferred.ts";
import { MAX_CLIENTS } from "../../src/socket/server.ts";
import { liveDaemon, rawClient } from "../support/live.ts";
import { blobMessage, textMessage, urlMessage } from "../support/messages.ts";
import { until } from "../support/processes.ts";
import { sandbox } from "../support/sandbox.ts";

test("a subscriber gets the link and the message of a tap, as the reference shows them", async () => {
  const { box, sim, hub } = await liveDaemon();
  await until(() => hub.status().readers[0].state === "up");
  const { call, next } = await rawClient(box.socket);
  expect(await call("subscribe")).toEqual({ jsonrpc: "2.0", id: 1, result: { seq: 0, inbox: hub.inboxId } });
  await sim.touch("android-7", { send: urlMessage("https://example.org") });
  expect(await next()).toMatchObject({
    method: "link",
    params: { state: "up", reader: "sim", peer: { version: "1.2" } },
  });
  expect(await next()).toEqual({
    jsonrpc: "2.0",
    method: "message",
    params: {
      seq: 1,
      time: expect.stringMatching(/^\d{4}-\d\d-\d\dT[\d:.]{12}Z$/),
      reader: "sim",
      via: "snep",
      serialNumber: "",
      ndef: "0QEMVQRleGFtcGxlLm9yZw==",
      records: [
        { recordType: "url", tnf: 1, type: "U", id: "", payload: "BGV4YW1wbGUub3Jn", url: "https://example.org" },
      ],
    },
  });
  expect(await next()).toMatchObject({ method: "link", params: { state: "down", reason: expect.any(String) } });
});

test("the response to subscribe comes before the replay, and filters apply to both replay and live", async () => {
  const { box, deliver } = await liveDaemon();
  for (const ndef of [urlMessage("a:1"), textMessage("2"), urlMessage("a:3")]) await deliver(ndef);
  const { call, next } = await rawClient(box.socket);
  expect((await call("subscribe", { since: 0, recordType: "url" })).result).toEqual({
    seq: 3,
    inbox: expect.any(String),
  });
  for (const ndef of [textMessage("4"), urlMessage("a:5")]) await deliver(ndef);
  const seqs: number[] = [];
  while (seqs.at(-1) !== 5) seqs.push(...[(await next()).params.seq ?? []].flat());
  expect(seqs).toEqual([1, 3, 5]);
});

test("the socket serves while the reader is down, and says why it is", async () => {
  const box = sandbox();
  const { client } = await liveDaemon({ device: box.path("missing") }, box);
  await until(async () => (await client.status()).readers[0].reason !== "starting");
  expect(await client.status()).toMatchObject({
    readers: [{ state: "down", simulated: false, reason: expect.stringContaining("no such device") }],
    link: null,
  });
  await expect(client.tap("a")).rejects.toMatchObject({ code: "NOT_SIMULATED" });
});

test("bad requests get errors that name the field, and the connection goes on", async () => {
  const { box } = await liveDaemon();
  const { socket, call, next } = await rawClient(box.socket);
  for (const [line, id, code, words] of [
    ["{", null, -32700, "not JSON"],
    ["7", null, -32600, "request: expected object"],
    ["[]", null, -32600, "a batch holds"],
    ['{"id":5,"method":"status"}', 5, -32600, "jsonrpc"],
    ['{"jsonrpc":"2.0","id":{},"method":"status"}', null, -32600, "id: must be"],
    ['{"jsonrpc":"2.0","id":"a","method":"toString"}', "a", -32601, "is not one of subscribe"],
  ]) {
    socket.write(`\r\n${line}\r\n`);
    expect(await next()).toMatchObject({ id, error: { code, message: expect.stringContaining(words) } });
  }
  for (const [method, params, field] of [
    ["subscribe", { since: -1 }, "since"],
    ["subscribe", { sinse: 1 }, "sinse"],
    ["subscribe", { id: "ftp://a" }, "id"],
    ["subscribe", [1], "params"],
    ["status", { a: 1 }, "a"],
    ["push", {}, "message"],
    ["push", { message: 1 }, "message"],
    ["push", { message: {} }, "message"],
    ["push", { message: { ndef: "*" } }, "message.ndef"],
    ["push", { message: { ndef: "AAAA" } }, "message.ndef"],
    ["push", { message: { records: [{ recordType: "text", text: 1 }] } }, "message.records[0].text"],
    ["push", { message: "a".repeat(1_100_000) }, "message"],
    ["push", { message: "a", target: "phone" }, "target"],
    ["push", { message: "a", timeoutMs: "1" }, "timeoutMs"],
    ["get", { message: "a", service: "ä" }, "service"],
    ["tap", { phone: "rotary" }, "phone"],
    ["cancel", {}, "id"],
  ]) {
    expect((await call(method, params)).error).toEqual({
      code: -32602,
      message: expect.stringContaining(`${field}: `),
      data: { code: "INVALID_PARAMS", field },
    });
  }
});

test("a batch gets one line, and a request without an ID gets none", async () => {
  const { socket, next } = await rawClient((await liveDaemon()).box.socket);
  socket.write(
    '{"jsonrpc":"2.0","method":"nothing"}\n[{"jsonrpc":"2.0","id":1,"method":"subscribe"},{"jsonrpc":"2.0","method":"status"},3]\n',
  );
  expect(await next()).toMatchObject([
    { id: 1, result: { seq: 0 } },
    { id: null, error: { code: -32600 } },
  ]);
});

test("a line over the limit ends that client, with the reason", async () => {
  const { box, client } = await liveDaemon({ maxMessageBytes: 1024 });
  const { socket, next } = await rawClient(box.socket);
  const ended = once(socket, "end");
  socket.write("x".repeat(longestRequest(1024) + 1));
  expect((await next()).error.data.code).toBe("LINE_TOO_LONG");
  await ended;
  expect((await client.status()).version).toBeDefined();
});

test("one client too many is told so, and its place is free again when another goes", async () => {
  const { box, client } = await liveDaemon();
  const clients = [];
  for (let n = 0; n < MAX_CLIENTS; n++) clients.push(await rawClient(box.socket));
  await expect(client.status()).rejects.toMatchObject({ code: "TOO_MANY_CLIENTS" });
  clients[0].socket.destroy();
  await until(() => client.status().catch(() => undefined));
});

test("a subscriber that stops reading delays nobody, and later gets everything from the inbox", async () => {
  const { box, client, deliver, hub } = await liveDaemon();
  const stalled = await rawClient(box.socket);
  await stalled.call("subscribe");
  stalled.socket.pause();
  const messages = client.messages({ since: 0 });
  for (let seq = 1; seq <= 30; seq++) {
    await deliver(blobMessage(200_000));
    expect((await messages.next()).value.seq).toBe(seq);
  }
  await messages.return(undefined);
  // What is not stored is dropped once a quarter of a megabyte of it is waiting.
  for (let n = 0; n < 1000; n++) hub.emit("change", "reader", { reason: "x".repeat(1000) });
  stalled.socket.resume();
  const got = [];
  while (got.at(-1)?.params.seq !== 30) got.push(await stalled.next());
  expect(got.flatMap(({ params }) => params.seq ?? [])).toEqual(Array.from({ length: 30 }, (_, n) => n + 1));
  // The notices came early, so the messages behind them were never queued in memory.
  expect(got.findIndex(({ params }) => params.reason)).toBeLessThan(5);
  expect(got.length).toBeLessThan(300);
});

describe("a push", () => {
  test("tells its progress, then how it was delivered", async () => {
    const { box, sim } = await liveDaemon();
    const { send, next } = await rawClient(box.socket);
    send("push", { message: { ndef: blobMessage(9970).toString("base64") } }, "p");
    await sim.touch("android-7", { staysFor: 1 });
    const lines = [await next()];
    while (lines.at(-1).method) lines.push(await next());
    expect(lines.slice(-2)).toMatchObject([
      { method: "progress", params: { id: "p", bytes: 10_000, total: 10_000 } },
      { id: "p", result: { via: "snep", reader: "sim" } },
    ]);
  });

  test("can be cancelled, and fails with a stable code", async () => {
    const { send, next } = await rawClient((await liveDaemon()).box.socket);
    send("push", { message: "a" }, 1);
    send("cancel", { id: 1 }, 2);
    expect([await next(), await next()].sort((a, b) => a.id - b.id)).toMatchObject([
      { error: { code: -32000, data: { code: "CANCELLED" } } },
      { result: { cancelled: true } },
    ]);
  });

  test.each([false, true])("ends with its client, also one that had shut its sending side: %s", async (halfClosed) => {
    const { box, hub } = await liveDaemon();
    const { socket, send } = await rawClient(box.socket);
    send("push", { message: "a" });
    if (halfClosed) await once(socket.end(), "finish");
    await until(() => hub.status().queued === 1);
    socket.destroy();
    await until(() => hub.status().queued === 0);
  });

  test("is answered to a client that has shut its sending side, as socat does", async () => {
    const { box, sim } = await liveDaemon();
    const { socket, next } = await rawClient(box.socket);
    socket.end('{"jsonrpc":"2.0","id":1,"method":"push","params":{"message":"a"}}');
    await sim.touch("android-7", { staysFor: 1 });
    expect((await next()).result).toMatchObject({ via: "snep" });
  });
});

describe("the socket file", () => {
  test("has mode 0660, and is gone after a stop", async () => {
    const { box, stop } = await liveDaemon();
    expect(statSync(box.socket).mode & 0o777).toBe(0o660);
    await stop();
    expect(existsSync(box.socket)).toBe(false);
  });

  test("of a live daemon is respected, and of a dead one cleared", async () => {
    const box = sandbox();
    const first = await box.daemon();
    await expect(liveDaemon({ inbox: false }, box)).rejects.toMatchObject({ code: "SOCKET_IN_USE" });
    expect((await box.client.status()).inbox.path).toBe(box.path("inbox"));
    await first.stop("SIGKILL");
    expect((await (await liveDaemon({ inbox: false }, box)).client.status()).inbox.path).toBeNull();
  });

  test("is never put in place of another file, or at a path that would be cut short", async () => {
    const box = sandbox();
    await expect(liveDaemon({ socket: box.write("notes", "mine") }, box)).rejects.toThrow("is not a socket");
    await expect(liveDaemon({ socket: box.path("s".repeat(100)) }, box)).rejects.toThrow("too long");
  });
});

describe("with a disk in trouble", () => {
  async function spyOnSync() {
    const handle = await open(import.meta.filename);
    await handle.close();
    const sync = vi.spyOn(Object.getPrototypeOf(handle), "sync");
    onTestFinished(() => sync.mockRestore());
    return sync;
  }

  test("the link stays alive while a sync outlasts the link timeout", async () => {
    const { sim, hub } = await liveDaemon();
    const slow = deferred();
    const sync = (await spyOnSync()).mockReturnValueOnce(slow.promise);
    const touch = sim.touch("android-7", { send: textMessage("a") });
    await until(() => sync.mock.calls.length > 0);
    sim.air.clock.after(2500, slow.resolve);
    expect(await touch).toMatchObject({ sent: "snep", links: [expect.anything()] });
    expect(hub.inbox.seq).toBe(1);
  });

  test("the phone gets no response when it is full, and the log and status say so", async () => {
    const { sim, client, logs } = await liveDaemon();
    (await spyOnSync()).mockRejectedValue(new Error("ENOSPC: no space left on device"));
    expect(await sim.touch("android-7", { send: textMessage("a") })).toMatchObject({ error: { code: "DISCONNECTED" } });
    expect((await client.status()).inbox).toMatchObject({ seq: 0, error: expect.stringContaining("ENOSPC") });
    expect(logs).toContainEqual(expect.stringContaining("could not be stored: ENOSPC"));
  });
});
