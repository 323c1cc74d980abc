/** `llcpd doctor`: checks a reader, and says how to fix it. */
import { command, flag, number, text } from "../command.ts";
import { UsageError } from "../output.ts";

export const doctor = command({
  name: "doctor",
  describe: "Check the port, the wiring and the chip, and say how to fix what is wrong",
  options: {
    device: { ...text("The serial port. Default: that of the config, or /dev/serial0"), array: true },
    config: text("A TOML file of settings. Default: the service's, if it is installed"),
    tap: flag("Then wait for a phone, and print what it offers"),
    timeout: number("How many seconds --tap waits. Default: 30"),
    pair: text("A second reader that faces the first: each then tests the other"),
    report: text("Write versions, results and a trace to this file, for a bug report"),
  },
  examples: [["$0 doctor --device /dev/serial0 --pair /dev/ttyUSB0 --report pair.txt", "Two readers test each other"]],
  async run({ device, config: file, tap, timeout = 30, pair, report }) {
    if (tap && pair !== undefined) throw new UsageError("Give --tap or --pair, not both");
    const { loadConfigOrService } = await import("../service-config.ts");
    const { examine } = await import("../doctor/examine.ts");
    const { config, isService } = await loadConfigOrService({ config: file, device }, process.env);
    const healthy = await examine({
      config,
      isService,
      pair,
      tapMs: tap ? timeout * 1000 : undefined,
      reportFile: report,
    });
    if (!healthy) process.exitCode = 1;
  },
});
