import { command, flag, number, text } from "../command.ts";
import type { Finding } from "../doctor/finding.ts";
import { print } from "../output.ts";

const MARKS = { ok: "ok  ", note: "note", fail: "FAIL" };

export const doctor = command({
  name: "doctor",
  describe: "Check the port, the wiring and the chip, and say how to fix what is wrong",
  options: {
    device: { ...text("The serial port. Default: that of the config, or /dev/serial0"), array: true },
    config: text("A TOML file of settings"),
    tap: flag("Then wait for a phone, and print what it offers"),
    timeout: number("How many seconds --tap waits. Default: 30"),
  },
  async run({ device, config: file, tap, timeout = 30 }) {
    const { loadConfig } = await import("../../config/load.ts");
    const { deviceNamed } = await import("../../daemon/devices.ts");
    const { checkHost, listPorts } = await import("../doctor/check-host.ts");
    const { checkChip } = await import("../doctor/check-chip.ts");
    const { checkPhone } = await import("../doctor/check-phone.ts");
    const config = await loadConfig({ config: file, device }, process.env);
    const report = async (findings: Iterable<Finding> | AsyncIterable<Finding>): Promise<boolean> => {
      let passed = true;
      for await (const { level, text, fix = [] } of findings) {
        await print(`${MARKS[level]}  ${text}`, ...fix.map((line) => `      ${line}`));
        passed &&= level !== "fail";
      }
      if (!passed) process.exitCode = 1;
      return passed;
    };
    await report([listPorts()]);
    for (const name of config.device) {
      const reader = await deviceNamed(name, config.role);
      const host: Iterable<Finding> = reader.simulator
        ? [{ level: "note", text: `${name} is SIMULATED` }]
        : checkHost(name);
      if ((await report(host)) && (await report(checkChip(reader))) && tap) {
        await report(checkPhone(reader, config, timeout * 1000));
      }
      reader.close?.();
    }
  },
});
