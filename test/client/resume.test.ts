/** Where the client goes on after a gap or an outage, against a daemon whose answers are scripted. */
import { once } from "node:events";
import { createServer } from "node:net";
import { createInterface } from "node:readline";
import { expect, onTestFinished, test } from "vitest";
import type { SubscribeOptions } from "../../src/client/events.ts";
import { sandbox } from "../support/sandbox.ts";

const SUBSCRIBED = { result: { seq: 9, inbox: "a" } };
const GAP = { method: "gap", params: { from: 1, to: 4 } };
const TOO_MANY = { id: null, error: { data: { code: "TOO_MANY_CLIENTS" } } };
const message = (seq: number, more = {}) => ({ method: "message", params: { seq, ...more } });

/** Answers each request but `status` with the lines of the next script, and hangs up. `asked` has their params. */
async function scripted(...scripts: object[][]) {
  const [{ socket: path, client }, asked] = [sandbox(), [] as object[]];
  const server = createServer((socket) => {
    createInterface(socket.on("error", () => {})).on("line", (line) => {
      const { id, method, params } = JSON.parse(line);
      const send = (value: object) => socket.write(`${JSON.stringify("result" in value ? { id, ...value } : value)}\n`);
      if (method === "status") return send({ result: { uptimeMs: 0 } });
      asked.push(params);
      for (const value of scripts.shift() ?? [SUBSCRIBED]) send(value);
      socket.end();
    });
  }).listen(path);
  await once(server, "listening");
  onTestFinished(() => void server.close());
  /** The types of the first `count` events. */
  const types = async (count: number, options: SubscribeOptions) => {
    const seen = [];
    for await (const { type } of client.events(options)) if (seen.push(type) === count) break;
    return seen;
  };
  return { client, asked, types };
}

test("messages go on after a gap, also with no onGap", async () => {
  const { client } = await scripted([SUBSCRIBED, GAP, message(5)]);
  const messages = client.messages({ since: 0 });
  expect((await messages.next()).value).toEqual({ seq: 5 });
  await messages.return(undefined);
});

test.each([
  ["a gap, which is never stale", GAP, "gap"],
  ["a message from before the daemon's start, which is always stale", message(4, { uptimeMs: null }), "stale"],
])("it resumes in the same inbox after %s", async (_name, last, type) => {
  const { types, asked } = await scripted([SUBSCRIBED, last]);
  expect(await types(4, { since: 0, maxAgeMs: 3_600_000 })).toEqual(["connected", type, "disconnected", "connected"]);
  expect(asked).toMatchObject([{ since: 0 }, { since: 4, inbox: "a" }]);
});

test("it waits out a daemon that has too many clients, and tells of the outage once", async () => {
  const { types, asked } = await scripted([TOO_MANY], [TOO_MANY]);
  expect([await types(2, { wait: true }), asked.length]).toEqual([["disconnected", "connected"], 3]);
});

test("a push whose signal has aborted already is not sent", async () => {
  const { client, asked } = await scripted();
  await expect(client.push("a", { signal: AbortSignal.abort() })).rejects.toMatchObject({ code: "CANCELLED" });
  expect(asked).toEqual([]);
});
