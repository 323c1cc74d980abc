import { count } from "../../base/strings.ts";
import { command, flag, number, text } from "../command.ts";
import { describeMessage } from "../describe.ts";
import { readTextInput } from "../input.ts";
import { complain, print, UsageError } from "../output.ts";

export const replay = command({
  name: "replay",
  words: "TRACE",
  describe: "Play a trace against the stack, and print the messages that it delivers",
  options: {
    config: text("The settings that the trace was recorded with. Its devices, socket, inbox and broker are not used"),
    reader: number("Which of the trace's readers. Default: 1"),
    json: flag("One JSON event a line"),
  },
  async run({ words: [file, ...more], config: configFile, reader, json }) {
    if (file === undefined || more.length > 0) throw new UsageError("Give one trace");
    const { Replay, VirtualClock } = await import("../../sim/index.ts");
    const { loadConfig } = await import("../../config/load.ts");
    const { startDaemon } = await import("../../daemon/daemon.ts");
    const { createLog } = await import("../../daemon/logger.ts");
    const clock = new VirtualClock();
    const simulator = new Replay(await readTextInput(file), { clock, reader });
    const {
      mqtt: _mqtt,
      trace: _trace,
      resetCommand: _reset,
      ...config
    } = await loadConfig({ config: configFile }, process.env);
    const daemon = await startDaemon({
      ...config,
      device: [],
      socket: false,
      inbox: false,
      simulator,
      log: createLog(config.logLevel),
    });
    const printing = (async (): Promise<void> => {
      for await (const message of daemon.messages()) {
        void print(...(json ? [JSON.stringify(message)] : describeMessage(message)));
      }
    })();
    await clock.run(simulator.finished.then(daemon.stop), Infinity);
    await printing;
    if (simulator.skipped > 0) {
      complain(`the stack went another way: it did not send ${count(simulator.skipped, "recorded command")}`);
    }
  },
});
