import { chmodSync, readFileSync } from "node:fs";
import { resolve } from "node:path";
import { expect, test } from "vitest";
import { liveDaemon } from "./support/live.ts";
import { textMessage, urlMessage } from "./support/messages.ts";
import { hasProgram } from "./support/outside.ts";
import { CLI, until } from "./support/processes.ts";
import { sandbox } from "./support/sandbox.ts";

const example = (name: string) => resolve("examples", name);

test.for([
  [process.execPath, "subscriber.js"],
  ["python3", "subscriber.py"],
])("%s runs %s", async ([program, name], { skip }) => {
  if (program === "python3" && !hasProgram(program)) skip();
  const { box, hub, sim } = await liveDaemon();
  const subscriber = box.start(program, [example(name), box.socket]);
  await until(() => hub.status().subscribers);
  for (const send of [urlMessage("https://example.org"), textMessage("two\nlines")]) {
    await sim.touch("android-7", { send });
  }
  await subscriber.waitFor('lines"\n');
  expect(subscriber.stdout).toBe('1 "https://example.org"\n2 "two\\nlines"\n');
});

test("subscriber.py says so when the daemon is away", async ({ skip }) => {
  if (!hasProgram("python3")) skip();
  const box = sandbox();
  expect(await box.start("python3", [example("subscriber.py"), box.socket]).exited).toMatchObject({
    status: 1,
    stderr: `cannot reach llcpd at ${box.socket}: No such file or directory\n`,
  });
});

test("subscriber.sh appends each message to a file", async () => {
  const { box, hub, sim } = await liveDaemon();
  chmodSync(box.write("llcpd", `#!/bin/sh\nexec "${process.execPath}" "${CLI}" "$@"\n`), 0o755);
  const subscriber = box.start(example("subscriber.sh"), [], { env: { PATH: `${box.folder}:${process.env.PATH}` } });
  await until(() => hub.status().subscribers);
  await sim.touch("android-7", { send: textMessage("hello") });
  await subscriber.waitFor("hello");
  await until(() => readFileSync(box.path("taps.jsonl.cursor"), "utf8") === "1\n");
  expect(JSON.parse(readFileSync(box.path("taps.jsonl"), "utf8"))).toMatchObject({
    seq: 1,
    records: [{ text: "hello" }],
  });
});

test("web-nfc.js answers a text", async () => {
  const { box, hub, sim } = await liveDaemon();
  box.start(process.execPath, [example("web-nfc.js")]);
  await until(() => hub.status().subscribers);
  const { received } = await sim.touch("android-7", { send: textMessage("hi"), staysFor: 1 });
  expect(received).toEqual([{ via: "snep", ndef: textMessage("You said: hi") }]);
});
