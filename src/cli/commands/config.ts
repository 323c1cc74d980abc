/** `llcpd config`: prints the settings in effect, and checks that their plug-ins load. */
import { spawnSync } from "node:child_process";
import { existsSync, realpathSync } from "node:fs";
import { LlcpdError } from "../../base/errors.ts";
import type { Config } from "../../config/schema.ts";
import { hideSecrets } from "../../config/secrets.ts";
import { command, daemonOptions } from "../command.ts";
import { complain, print } from "../output.ts";
import { isHiddenFromService, SERVICE_CONFIG, THIS_PROGRAM } from "../system-files.ts";

const SERVICE_WORKING_FOLDER = "/usr/local/lib";

export const config = command({
  name: "config",
  describe: 'Print the service\'s settings, or those that "run" would use with --config, secrets hidden',
  options: daemonOptions,
  async run(flags) {
    const { loadConfigOrService } = await import("../service-config.ts");
    const { stringify } = await import("smol-toml");
    const { config, isService } = await loadConfigOrService(flags, process.env);
    await print(...stringify(hideSecrets(config)).trimEnd().split("\n"));
    if (config.service.length === 0) return;
    const { checkServices } = await import("../../daemon/plugins.ts");
    if (isService && !flags.service) actAsService(config);
    await checkServices(config);
    // A plug-in may have started timers.
    process.exit(0);
  },
});

/** Takes on what decides whether the service can load a plug-in: its view of the files, its folder and its user. */
function actAsService({ service }: Config): void {
  const hidden = service.find(({ use }) => isHiddenFromService(existsSync(use) ? realpathSync(use) : use));
  if (hidden)
    throw new LlcpdError("BAD_SERVICE", `service ${hidden.use}: the service cannot see that folder; use /opt`);
  if (existsSync(SERVICE_WORKING_FOLDER)) process.chdir(SERVICE_WORKING_FOLDER);
  if (process.getuid?.() !== 0) {
    if (process.env.LOGNAME !== "llcpd") complain("only with sudo are the plug-ins checked as the service's user");
    return;
  }
  // Debian's Node refuses process.setuid, so root has the command run again as the service's user.
  const user = ["--reuid", "llcpd", "--regid", "llcpd", "--groups", "dialout", "--reset-env"];
  const again = [...THIS_PROGRAM, "config", "--config", SERVICE_CONFIG];
  process.exit(spawnSync("setpriv", [...user, ...again], { stdio: ["ignore", "ignore", "inherit"] }).status ?? 1);
}
