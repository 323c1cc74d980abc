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
});
