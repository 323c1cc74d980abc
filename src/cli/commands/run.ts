/** `llcpd run`: the daemon as a process, with its signals and its exit. */
import { once } from "node:events";
import { stackOf } from "../../base/errors.ts";
import { command, daemonOptions } from "../command.ts";
import { interruptSignal } from "../output.ts";

/** The daemon promises to stop within two seconds, for systemd and for a user at the terminal. */
const STOP_LIMIT_MS = 1800;

export const run = command({
  name: "run",
  describe: "Run the daemon",
  options: daemonOptions,
  examples: [
    ["$0 run --device /dev/serial0", "A reader on the Pi's UART"],
    ["$0 run --device sim", 'No hardware: touch it with "llcpd tap"'],
  ],
  async run(flags) {
    const stopping = interruptSignal();
    // By default SIGHUP would end the process with the field on and the chip at a raised baud rate.
    process.on("SIGHUP", () => {});
    const { loadConfig } = await import("../../config/load.ts");
    const config = await loadConfig(flags, process.env);
    const { createLog } = await import("../../daemon/logger.ts");
    const { launch } = await import("../../daemon/launch.ts");
    const { hasPlugins } = await import("../../daemon/plugins.ts");
    const { notifySystemd } = await import("../../daemon/systemd.ts");
    const log = createLog(config.logLevel);
    process.on("SIGHUP", () => log.info("SIGHUP is ignored: restart llcpd to apply new settings"));
    // A plug-in can throw from its own timer, where llcpd has no `catch` around the call.
    if (hasPlugins(config)) {
      process.on("uncaughtException", (error) => log.error(`uncaught, likely in a plug-in: ${stackOf(error)}`));
    }
    const { hub, stop } = await launch(config, { log });
    log.info(`listening on ${config.socket || "no socket"}; inbox ${hub.inbox.status.path ?? "in memory"}`);
    const stopWatchdog = await notifySystemd(hub, log, process.env);
    if (!stopping.aborted) await once(stopping, "abort");
    setTimeout(() => {
      log.error("could not stop in time");
      process.exit(1);
    }, STOP_LIMIT_MS);
    stopWatchdog();
    await stop();
    log.info("stopped");
    // Exit once the log is written, because a plug-in's timers must not keep the process alive.
    setImmediate(() => process.exit(0));
  },
});
