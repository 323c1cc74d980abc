/** A cursor never skips a message, whatever was deleted or replaced. */
import * as fs from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { readCursor, writeCursor } from "../../src/api/cursor.ts";
import { liveDaemon } from "../support/live.ts";
import { textMessage } from "../support/messages.ts";
import { type Sandbox, sandbox } from "../support/sandbox.ts";

async function daemonWith(box: Sandbox, texts: string[], settings = {}) {
  const daemon = await liveDaemon(settings, box);
  for (const text of texts) await daemon.deliver(textMessage(text));
  return daemon;
}

test("seq is not used again after a crash and the deletion of every message file", async () => {
  const [box, copy] = [sandbox(), sandbox()];
  const { hub } = await daemonWith(box, ["a", "b"]);
  fs.cpSync(box.path("inbox/inbox.json"), copy.path("inbox/inbox.json"));
  const after = await daemonWith(copy, ["c"]);
  expect([after.hub.seq, after.hub.inboxId]).toEqual([3, hub.inboxId]);
});

test.each([{}, { inbox: false }])("a client gets all of a new inbox that has grown past its place: %o", async (set) => {
  const box = sandbox();
  const first = await daemonWith(box, ["old"], set);
  const messages = box.client.messages({ since: 0 });
  await messages.next();
  await first.stop();
  fs.rmSync(box.path("inbox"), { recursive: true, force: true });
  await daemonWith(box, ["a", "b"], set);
  expect((await messages.next()).value.records[0].text).toBe("a");
  await messages.return(undefined);
});

test("a released inbox gains a lasting identity, and stays format 1", async () => {
  const box = sandbox();
  fs.cpSync(join(import.meta.dirname, "../fixtures/release-d39897e/inbox"), box.path("inbox"), { recursive: true });
  const first = await daemonWith(box, []);
  await first.stop();
  const header = JSON.parse(fs.readFileSync(box.path("inbox/inbox.json"), "utf8"));
  expect(header).toMatchObject({ format: "llcpd-inbox", version: 1, lastSeq: 4, id: expect.any(String) });
  const { hub } = await daemonWith(box, []);
  expect([hub.inboxId, hub.status().inbox.messages]).toEqual([header.id, 4]);
});

test("a cursor file stays a bare number, and its inbox is kept beside it", async () => {
  const path = sandbox().write("place", "7\n");
  expect(await readCursor(path)).toEqual({ seq: 7 });
  await writeCursor(path, { seq: 8, inbox: "abc" });
  expect([fs.readFileSync(path, "utf8"), await readCursor(path)]).toEqual(["8\n", { seq: 8, inbox: "abc" }]);
});
