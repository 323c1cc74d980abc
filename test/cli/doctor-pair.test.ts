/** The trials of `doctor --pair`, on two simulated chips in virtual time. */
import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { seededRandom } from "../../src/base/random.ts";
import { checkPair } from "../../src/cli/doctor/check-pair.ts";
import { linesOf } from "../../src/cli/doctor/finding.ts";
import { testMessage } from "../../src/cli/doctor/pair-trial.ts";
import { Report } from "../../src/cli/doctor/report.ts";
import { simulatedDevice } from "../../src/daemon/devices.ts";
import { Command } from "../../src/pn532/codes.ts";
import { Replay, Simulator, TAGS, VirtualClock } from "../../src/sim/index.ts";
import { bytesOf, textMessage } from "../support/messages.ts";
import { rig } from "../support/rig.ts";
import { sandbox } from "../support/sandbox.ts";

async function examined({ harsh = {}, apart = false, prepare = (_a: Simulator, _b: Simulator): unknown => {} } = {}) {
  const clock = new VirtualClock();
  const a = new Simulator({ clock, harsh });
  const b = new Simulator({ clock, air: apart ? undefined : a.air, seed: 2, harsh });
  prepare(a, b);
  const report = new Report(clock);
  const devices = [simulatedDevice("left", a), simulatedDevice("right", b)].map((device) => report.recording(device));
  const options = { clock, random: seededRandom(1), maxBaudRate: 921600, onStranger: () => report.dropTrace() };
  const lines: string[] = [];
  const collect = async () => {
    for await (const finding of checkPair(devices, options)) {
      report.add(finding);
      lines.push(linesOf(finding).join(" ").replace(/ +/g, " "));
    }
  };
  await clock.run(collect());
  const rows = lines.slice(2);
  const written = async (path = sandbox().path("report")) => report.write(path).then(() => readFileSync(path, "utf8"));
  return { a, b, rows, written, trouble: rows.filter((row) => !row.startsWith("ok") && !row.includes("B polls A")) };
}

test("two sound readers pass every trial in both roles, are handed back, and their report replays", async () => {
  const { a, b, rows, written } = await examined();
  const trials = [
    ...[106, 212, 424].map((rate) => `passive, ${rate} kbit/s 921600`),
    "passive, FeliCa poll 921600",
    ...[106, 212, 424].map((rate) => `active, ${rate} kbit/s 921600`),
    ...[115200, 230400, 460800, 921600].map((baud) => `frames of 254 bytes ${baud}`),
    "frames that come early 921600",
    "16 kB by SNEP 921600",
    'emulated tag, "auto" 921600',
  ];
  expect(rows.map((row) => row.replace(/ \d+\.\d kB\/s$/, ""))).toEqual(
    ["A polls B", "B polls A"].flatMap((roles) => trials.map((trial) => `ok ${roles} ${trial}`)),
  );
  for (const { chip } of [a, b])
    expect([chip.state.uart.baudRate, chip.state.ciu.antenna.field]).toEqual([115200, false]);

  const report = await written();
  expect(report).toMatch(/^# llcpd trace 1\n# llcpd \d.*Node \d.*\n# ok {4}B polls A +16 kB by SNEP/s);
  const sim = new Replay(report, { clock: new VirtualClock() });
  const { clock, messages } = await rig({ sim });
  await clock.run(sim.finished);
  expect(messages.map(bytesOf)).toContainEqual(testMessage(16_000));
});

test("on the harshest chips, early frames overflow, and the remedy is the baud rate that llcpd picks anyway", async () => {
  expect((await examined({ harsh: true })).trouble).toEqual([
    expect.stringMatching(/^note A polls B frames that come early .*overflow.* For right, set baud = 921600 or "auto"/),
  ]);
});

test("with such a chip on a line that has only 115200 baud, the remedy is its role", async () => {
  const prepare = (_a, b) => Object.assign(b.cable, { faults: { noise: 1, aboveBaudRate: 115200 } });
  expect((await examined({ harsh: true, prepare })).trouble).toContainEqual(
    expect.stringMatching(/^FAIL A polls B frames that come early 115200 .* For right, set role = "initiator"/),
  );
});

test("a target whose adapter is slow overflows even at the highest baud rate, and the remedy is its role", async () => {
  const prepare = (_a, b) => Object.assign(b.cable, { latencyMs: 16 });
  const { trouble, rows } = await examined({ harsh: { fifoOverflows: true }, prepare });
  expect(trouble).toEqual(Array(5).fill(expect.stringMatching(/^FAIL .*overflow.* For right, set role = "initiator"/)));
  expect(rows).toContainEqual(expect.stringMatching(/^ok B polls A 16 kB/));
});

test.each([
  ["active frames", ({ framing }) => framing === "active", 3, 'For both, set mode = "passive".'],
  ["frames at 424 kbit/s", ({ rate }) => rate === 424, 2, "For left, set rate = 212 under [link]."],
  ["long frames", ({ data }) => data.length > 100, 6, "For both, set lr = 0 under [link], for shorter frames."],
  ["RATS", ({ data }) => data[0] === 0xe0, 4, "For right, set emulateTag = false."],
])("where %s get lost, each failure names the setting that avoids it", async (_name, isLost, failures, remedy) => {
  const prepare = ({ air }: Simulator) => {
    air.onFrame = (frame) => Object.assign(air.faults, { loss: isLost(frame) ? 1 : 0 });
  };
  const { trouble } = await examined({ prepare });
  expect(trouble.map((row) => [row.slice(0, 4), row.slice(-remedy.length)])).toEqual(
    Array(failures).fill(["FAIL", remedy]),
  );
});

test("readers that do not face each other are told to", async () => {
  const { rows } = await examined({ apart: true });
  expect(rows).toEqual(Array(14).fill(expect.stringMatching(/^FAIL .*no link came up Lay the two antennas/)));
});

test("a tag that lies there is neither read nor written, and nothing of it is in the report", async () => {
  const tag = TAGS.type2(textMessage("secret"));
  const commands: number[] = [];
  const prepare = (a: Simulator) => {
    a.place(tag);
    a.chip.onCommand = ([code]) => commands.push(code);
  };
  const { rows, written } = await examined({ apart: true, prepare });
  expect(rows).toEqual([expect.stringContaining("FAIL a phone or a tag is near the readers")]);
  expect(commands).not.toContain(Command.InDataExchange);
  expect(await written()).toMatch(/^(#.*\n)+$/);
});

test("the command line of a program that holds the port stays out of the report", async () => {
  const [report, path] = [new Report(new VirtualClock()), sandbox().path("report")];
  report.add({ level: "fail", text: "process 7 has it open", secret: "tool --password hunter2", fix: ["Stop it."] });
  await report.write(path);
  expect(readFileSync(path, "utf8")).toMatch(/# FAIL {2}process 7 has it open\n# +Stop it.\n$/);
});
