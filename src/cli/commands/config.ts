/** `llcpd config`: prints the settings in effect. */
import { hideSecrets } from "../../config/secrets.ts";
import { command, daemonOptions } from "../command.ts";
import { print } from "../output.ts";

export const config = command({
  name: "config",
  describe: 'Print the service\'s settings, or those that "run" would use with --config, secrets hidden',
  options: daemonOptions,
  async run(flags) {
    const { loadConfigOrService: loadConfig } = await import("../service-config.ts");
    const { stringify } = await import("smol-toml");
    await print(
      ...stringify(hideSecrets(await loadConfig(flags, process.env)))
        .trimEnd()
        .split("\n"),
    );
  },
});
