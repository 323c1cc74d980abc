/** Finds the system service's config, so that `doctor` and `config` describe the service where there is one. */
import { accessSync, constants } from "node:fs";
import { resolve } from "node:path";
import { codeOf } from "../base/errors.ts";
import { ConfigError } from "../config/check.ts";
import { type Flags, loadConfig } from "../config/load.ts";
import type { Config } from "../config/schema.ts";
import { complain } from "./output.ts";
import { SERVICE_CONFIG, SERVICE_STATE } from "./system-files.ts";

/** The variables that systemd gives the service, from which its socket and its inbox follow. */
const SERVICE_FOLDERS = { RUNTIME_DIRECTORY: "/run/llcpd", STATE_DIRECTORY: SERVICE_STATE };

export interface FoundConfig {
  readonly config: Config;
  readonly isService: boolean;
}

/** Loads the config that a flag or a variable names, or else the service's, or else the defaults. */
export async function loadConfigOrService(flags: Flags, env: NodeJS.ProcessEnv): Promise<FoundConfig> {
  const named = typeof flags.config === "string" ? flags.config : env.LLCPD_CONFIG || undefined;
  const isService = named === undefined ? canUseService(flags) : resolve(named) === SERVICE_CONFIG;
  if (!isService) return { config: await loadConfig(flags, env), isService };
  if (named === undefined) complain(`using the service's settings, from ${SERVICE_CONFIG}`);
  return { config: await loadConfig({ ...flags, config: SERVICE_CONFIG }, { ...env, ...SERVICE_FOLDERS }), isService };
}

function canUseService({ device }: Flags): boolean {
  try {
    accessSync(SERVICE_CONFIG, constants.R_OK);
    return true;
  } catch (error) {
    if (codeOf(error) !== "EACCES") return false;
  }
  const problem = `no permission for the service's settings in ${SERVICE_CONFIG}`;
  // Whoever names a device can do without the service's settings.
  if (device === undefined) throw new ConfigError(`${problem}: use sudo, or join the group llcpd and log in again`);
  complain(`${problem}, so the defaults are used`);
  return false;
}
