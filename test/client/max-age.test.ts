/** `maxAgeMs` in a program that is paused, against a daemon whose answers are scripted. */
import { once } from "node:events";
import { createServer } from "node:net";
import { createInterface } from "node:readline";
import { expect, onTestFinished, test, vi } from "vitest";
import { sandbox } from "../support/sandbox.ts";

test.each(["status", "subscribe"])("a pause of 6 s before the answer to %s hides no age", async (paused) => {
  const box = sandbox();
  let now = 0;
  vi.spyOn(performance, "now").mockImplementation(() => now);
  onTestFinished(() => void vi.restoreAllMocks());
  const server = createServer((socket) => {
    const send = (value: object) => socket.write(`${JSON.stringify(value)}\n`);
    createInterface(socket.on("error", () => {})).on("line", (line) => {
      const { id, method } = JSON.parse(line);
      send({ id, result: { seq: 0, inbox: "a", uptimeMs: now } });
      if (method === paused && now === 0) now = 6000;
      if (method !== "subscribe") return;
      for (const [seq, uptimeMs] of [0, 3999, 4000].entries()) send({ method: "message", params: { seq, uptimeMs } });
    });
  }).listen(box.socket);
  await once(server, "listening");
  onTestFinished(() => void server.close());
  const types = [];
  for await (const { type } of box.client.events({ maxAgeMs: 2000 })) if (types.push(type) === 4) break;
  expect(types).toEqual(["connected", "stale", "stale", "message"]);
});
