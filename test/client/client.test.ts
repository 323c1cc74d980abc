import { expect, test } from "vitest";
import { liveDaemon } from "../support/live.ts";
import { textMessage } from "../support/messages.ts";
import { until } from "../support/processes.ts";
import { sandbox } from "../support/sandbox.ts";

test("it reconnects, and resumes with what came while it was away", async () => {
  const box = sandbox();
  const events = box.client.events({ wait: true });
  const next = async () => {
    for (;;) {
      const { type, data } = (await events.next()).value;
      if (type !== "reader") return type === "message" ? data.records[0].text : type;
    }
  };
  expect(await next()).toBe("disconnected");
  const first = await liveDaemon({}, box);
  await first.deliver(textMessage("before it subscribed"));
  expect(await next()).toBe("connected");
  await first.stop();
  expect(await next()).toBe("disconnected");
  const second = await liveDaemon({}, box);
  await second.deliver(textMessage("while it was away"));
  expect([await next(), await next()]).toEqual(["connected", "while it was away"]);
  await events.return(undefined);
  await until(() => second.hub.status().subscribers === 0);
});

test("with no daemon it says so at once, unless told to wait", async () => {
  const { client, socket } = sandbox();
  for (const attempt of [() => client.status(), () => client.messages().next()]) {
    await expect(attempt()).rejects.toMatchObject({ code: "NO_DAEMON", message: `no llcpd is listening on ${socket}` });
  }
});

test("a bad filter is an error and not an endless retry; a gap is told; a signal ends the loop", async () => {
  const { client, deliver, hub } = await liveDaemon({ retention: { maxMessages: 1 } });
  await expect(client.messages({ id: "ftp://a", wait: true }).next()).rejects.toMatchObject({ code: "INVALID_PARAMS" });
  for (const text of ["a", "b"]) await deliver(textMessage(text));
  await until(() => hub.inbox.status.messages === 1);
  const [seen, stop] = [[] as unknown[], new AbortController()];
  for await (const { seq } of client.messages({ since: 0, signal: stop.signal, onGap: (gap) => seen.push(gap) })) {
    seen.push(seq);
    setImmediate(() => stop.abort());
  }
  expect(seen).toEqual([{ from: 1, to: 1 }, 2]);
});

test("pushes keep their order, take bytes, and can be cancelled one by one", async () => {
  const { client, sim, hub } = await liveDaemon();
  const cancel = new AbortController();
  const pushes = Promise.allSettled([
    client.push("a"),
    client.push("never", { signal: cancel.signal }),
    client.push(textMessage("b")),
    client.push({ records: [{ recordType: "text", payload: Buffer.from("\x02enc") }] }),
  ]);
  await until(() => hub.status().queued === 4);
  cancel.abort();
  await until(() => hub.status().queued === 3);
  expect((await sim.touch("android-7")).received.map(({ ndef }) => ndef)).toEqual(["a", "b", "c"].map(textMessage));
  expect((await pushes).map((result) => result.value?.via ?? result.reason.code)).toEqual([
    "snep",
    "CANCELLED",
    "snep",
    "snep",
  ]);
});

test("importing it loads neither serialport nor winston", async () => {
  const script = `await import("llcpd/client");
    const { createRequire } = await import("node:module");
    console.log(Object.keys(createRequire(process.cwd() + "/").cache).filter((path) => /serialport|winston/.test(path)).length);`;
  const outcome = await sandbox().start(process.execPath, ["--input-type=module", "-e", script], { cwd: process.cwd() })
    .exited;
  expect(outcome).toMatchObject({ status: 0, stdout: "0\n" });
});
