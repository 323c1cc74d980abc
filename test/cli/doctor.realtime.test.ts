import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { until } from "../support/processes.ts";
import { ptyReader } from "../support/pty-reader.ts";
import { sandbox } from "../support/sandbox.ts";

describe("on a pseudo-terminal", () => {
  test("finds a chip that was left at 921600, tests each rate, reports a phone, and restores 115200", async () => {
    const { path, sim, touch } = await ptyReader();
    sim.chip.state.uart.baudRate = 921600;
    sim.cable.faults = { noise: 1, aboveBaudRate: 460800 };
    const doctor = sandbox().llcpd(["doctor", "--device", path, "--tap"]);
    await doctor.waitFor("hold a phone");
    void touch("android-4.0", { staysFor: 1 });
    const { status, stdout } = await doctor.exited;
    expect(stdout).toMatch(
      /found a PN532 v1.6 at 921600.*passes at 115200.*passes at 460800.*fails at 921600.*LLCP 1.0, MIU 128.*WKS 0001.*serves SNEP, NPP\n$/s,
    );
    expect(status).toBe(0);
    await until(() => sim.chip.state.uart.baudRate === 115200);
  });

  test("gives the wiring checklist when nothing answers", async () => {
    const { path, sim } = await ptyReader();
    sim.chip.powerOff();
    const outcome = await sandbox().llcpd(["doctor", "--device", path]).exited;
    expect(outcome).toMatchObject({
      status: 1,
      stdout: expect.stringMatching(/FAIL {2}no PN532 answers.*mode switches.*Cross the wires/s),
    });
  });

  test("asks the daemon that holds the port, and leaves the port alone", async () => {
    const [{ path, sim }, box] = [await ptyReader(), sandbox()];
    const daemon = await box.daemon(["--device", path]);
    const doctor = (...args: string[]) => box.llcpd(["doctor", "--device", path, ...args]).exited;
    const outcome = (status: number, pattern: RegExp) => ({ status, stdout: expect.stringMatching(pattern) });
    expect(await doctor()).toMatchObject(outcome(0, /ok +the llcpd on .* holds the port, .* is up: PN532 v1.6/));
    expect(await doctor("--tap")).toMatchObject(outcome(1, /FAIL .* need the port.*\n.*stop that llcpd/));
    sim.chip.powerOff();
    await daemon.waitFor("reader down");
    expect(await doctor()).toMatchObject(outcome(1, /FAIL .* keeps trying the port, .* is down: .*\n.*mode switches/));
  });

  async function pair(options = {}, latencyMs = 0) {
    const a = await ptyReader(options);
    const b = await ptyReader({ ...options, air: a.sim.air, seed: 2 });
    b.sim.cable.latencyMs = latencyMs;
    const box = sandbox();
    return { box, b, ...(await box.llcpd(["doctor", "--device", a.path, "--pair", b.path, "--report", "r"]).exited) };
  }

  test("--pair passes on two chips, and --report writes what replay plays", async () => {
    const { box, status, stdout } = await pair();
    expect([status, stdout.match(/^ok +[AB] polls/gm).length], stdout).toEqual([0, 28]);
    expect(readFileSync(box.path("r"), "utf8")).toMatch(/# llcpd \d.*found a PN532 v1.6.*# ok +B polls A/s);
    expect(await box.llcpd(["replay", "r"]).exited).toMatchObject({
      status: 0,
      stdout: expect.stringContaining("16006 bytes by snep"),
    });
  });

  test("--pair names the role as the remedy where a slow adapter lets the FIFO overflow", async () => {
    const { b, status, stdout } = await pair({ harsh: { fifoOverflows: true } }, 16);
    expect(stdout).toMatch(new RegExp(`FAIL +A polls B +16 kB.*overflow.*\\n +For ${b.path}, set role = "initiator"`));
    expect(status).toBe(1);
  });

  test("--report works with one reader", async () => {
    const [{ path }, box] = [await ptyReader(), sandbox()];
    await box.llcpd(["doctor", "--device", path, "--report", "r"]).exited;
    expect(readFileSync(box.path("r"), "utf8")).toMatch(/^# llcpd trace 1\n.*PN532 v1.6.*\n[\d.]+ 1 > /s);
    expect((await box.llcpd(["replay", "r"]).exited).status).toBe(0);
  });
});
