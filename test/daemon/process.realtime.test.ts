/** The daemon as its own process, with the real serial driver on a pseudo-terminal. */
import { readdirSync, readFileSync, rmSync, symlinkSync } from "node:fs";
import { setTimeout as delay } from "node:timers/promises";
import { expect, onTestFinished, test } from "vitest";
import { seededRandom } from "../../src/base/random.ts";
import { Command } from "../../src/pn532/codes.ts";
import { countingPhone } from "../support/counting-phone.ts";
import { liveDaemon } from "../support/live.ts";
import { blobMessage, bytesOf, textMessage } from "../support/messages.ts";
import { until } from "../support/processes.ts";
import { ptyReader } from "../support/pty-reader.ts";
import { sandbox } from "../support/sandbox.ts";

test.each([
  ["target", "SIGTERM"],
  ["initiator", "SIGINT"],
] as const)(
  "as %s it takes a push at 921600 baud, and on %s ends the link and hands the chip back",
  async (role, signal) => {
    const box = sandbox();
    const { path, sim, touch } = await ptyReader();
    const daemon = await box.daemon(["--device", path, "--role", role]);
    await touch("android-7", { send: blobMessage(5000) });
    for await (const message of box.client.messages({ since: 0 })) {
      expect([message.reader, bytesOf(message), sim.chip.state.uart.baudRate]).toEqual([
        path,
        blobMessage(5000),
        921600,
      ]);
      break;
    }
    await until(async () => !(await box.client.status()).link);
    void touch("android-7", { script: (context) => context.sleep(60_000) });
    await until(async () => (await box.client.status()).link);
    // The daemon exits with 1 if it cannot stop within its two seconds.
    expect(await daemon.stop(signal)).toMatchObject({
      status: 0,
      stderr: expect.stringContaining("we ended the link"),
    });
    await until(() => sim.chip.state.uart.baudRate === 115200);
    expect(sim.chip.state.ciu.antenna.field).toBe(false);
  },
);

test("killed at random moments, it gives a resuming subscriber each acknowledged message once and in order", async () => {
  const box = sandbox();
  const { path, touch } = await ptyReader();
  const random = seededRandom(9);
  const done = new AbortController();
  onTestFinished(() => done.abort());
  const received: (string | undefined)[] = [];
  void (async () => {
    for await (const { records } of box.client.messages({ since: 0, wait: true, signal: done.signal })) {
      received.push(records[0]?.text);
    }
  })();

  const { script, acknowledged } = countingPhone();
  void touch("android-7", { script, limitMs: 600_000 });
  for (let kills = 0; kills < 8; kills++) {
    const daemon = box.llcpd(["run", "--device", path]);
    const before = acknowledged.length;
    await until(() => acknowledged.length > before);
    await delay(random() * 100);
    await daemon.stop("SIGKILL");
  }
  const last = acknowledged.at(-1);
  await box.daemon(["--device", "sim"]);
  await until(() => received.includes(last));
  expect(received.filter((text) => acknowledged.includes(text))).toEqual(acknowledged);
  expect(received.map(Number)).toEqual([...new Set(received.map(Number))].sort((a, b) => a - b));
});

test("a device that is missing at start, then plugged in, pulled out just after data, and plugged in again", async () => {
  const box = sandbox();
  const { hub, logs } = await liveDaemon({ device: box.path("ttyUSB") }, box);
  const state = () => hub.status().readers[0];
  for (let round = 1; round <= 2; round++) {
    await until(() => state().reason?.includes("no such device"));
    const { path, touch, sim, close } = await ptyReader();
    symlinkSync(path, box.path("ttyUSB"));
    expect((await touch("android-7", { send: textMessage(String(round)) })).sent).toBe("snep");
    // Only a whole round of discovery ends an outage. Then pull: serialport's own reader would spin for ever here.
    let listens = 0;
    await new Promise((resolve) => {
      sim.chip.onCommand = ([code]) =>
        code === Command.TgInitAsTarget && ++listens === 2 && sim.air.clock.after(0.2, resolve);
    });
    rmSync(box.path("ttyUSB"));
    await close();
    await until(() => state().state === "down");
  }
  expect(hub.inbox.seq).toBe(2);
  expect(logs.filter((line) => line.includes("reader down: the port is gone"))).toHaveLength(2);
});

test("a chip that only a reset wire can revive gets the reset command, which is told the reader", async () => {
  const box = sandbox();
  const { path, sim, touch } = await ptyReader();
  sim.chip.hang();
  const resetCommand = [
    process.execPath,
    "-e",
    "fs.writeFileSync(process.argv[1], process.env.LLCPD_READER)",
    box.path("reset"),
  ];
  const { hub } = await liveDaemon({ device: path, resetCommand }, box);
  await until(() => readdirSync(box.folder).includes("reset") && readFileSync(box.path("reset"), "utf8") === path);
  sim.chip.reset();
  await touch("android-7", { send: textMessage("a") });
  expect(hub.inbox.seq).toBe(1);
});

test("SIGHUP is ignored, and so is whatever a plug-in throws from a timer", async () => {
  const box = sandbox();
  const plugin = `const odd = [Object.create(null), { get stack() { throw 1; } }, { stack: Symbol() }];
    export default { name: "odd", onLink() { for (const value of odd) setTimeout(() => { throw value; }); } };`;
  const daemon = await box.daemon(["--device", "sim", "--service", box.write("odd.mjs", plugin)]);
  daemon.child.kill("SIGHUP");
  await daemon.waitFor("SIGHUP is ignored");
  await box.client.tap("a");
  expect(await daemon.stop()).toMatchObject({ status: 0, stderr: expect.stringContaining("likely in a plug-in") });
});

test("a port that another daemon has is not taken", async () => {
  const { path } = await ptyReader();
  await sandbox().daemon(["--device", path]);
  const second = sandbox();
  await second.llcpd(["run", "--device", path]).waitFor("reader down");
  expect((await second.client.status()).readers[0].reason).toContain("another program is using it");
});

test("file work that blocks the whole thread pool does not starve a link", async () => {
  const box = sandbox();
  const { path, touch } = await ptyReader();
  await box.start("mkfifo", [box.path("fifo")]).exited;
  const blocker = `import { readFile } from "node:fs";
    export default { name: "blocker", onLink() { for (let n = 0; n < 8; n++) readFile("fifo", () => {}); } };`;
  await box.daemon(["--device", path, "--service", box.write("blocker.mjs", blocker)]);
  const push = box.client.push(blobMessage(5000));
  await until(async () => (await box.client.status()).queued === 1);
  expect((await touch("android-7")).received).toEqual([{ via: "snep", ndef: blobMessage(5000) }]);
  await push;
});
