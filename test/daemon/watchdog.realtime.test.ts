/** systemd's watchdog, with a script in place of systemd-notify. */
import { chmodSync, readFileSync } from "node:fs";
import { setTimeout as delay } from "node:timers/promises";
import { expect, onTestFinished, test, vi } from "vitest";
import { deferred } from "../../src/base/deferred.ts";
import { silentLog } from "../../src/base/log.ts";
import { notifySystemd } from "../../src/daemon/systemd.ts";
import { fileHandles } from "../support/inbox-at.ts";
import { liveDaemon } from "../support/live.ts";
import { textMessage } from "../support/messages.ts";
import { until } from "../support/processes.ts";

test("the watchdog goes unfed while the disk hangs, and only then", async () => {
  const { box, hub, deliver, logs } = await liveDaemon();
  chmodSync(box.write("systemd-notify", `#!/bin/sh\necho "$1" >> ${box.write("told", "")}\n`), 0o755);
  const told = () => readFileSync(box.path("told"), "utf8").length;
  const hang = deferred();
  const sync = vi.spyOn(await fileHandles(), "sync").mockReturnValueOnce(hang.promise);
  onTestFinished(() => sync.mockRestore());
  onTestFinished(() => hang.resolve());
  void deliver(textMessage("a"));
  await until(() => logs.some((line) => line.includes("has not answered")));
  const env = { PATH: box.folder, NOTIFY_SOCKET: box.path("notify"), WATCHDOG_USEC: "400000" };
  onTestFinished(await notifySystemd(hub, silentLog, env));
  await until(told);
  await delay(600);
  expect(told()).toBe("READY=1\n".length);
  hang.resolve();
  await until(() => told() > "READY=1\n".length);
});
