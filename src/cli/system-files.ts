/** The files that make llcpd a system service. `install`, `uninstall` and the Debian package share this list. */
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { PACKAGE_ROOT } from "../base/version.ts";

export const SERVICE_CONFIG = "/etc/llcpd/llcpd.toml";
export const SERVICE_STATE = "/var/lib/llcpd";
export const UNIT_FOLDER = "systemd/system";
/** The one unit that is enabled. Any other is off until the user enables it. */
export const MAIN_UNIT = "llcpd.service";

/** The command that runs this very copy of llcpd. */
export const THIS_PROGRAM: readonly string[] = [process.execPath, join(PACKAGE_ROOT, "dist/cli/main.js")];

/** How the units in systemd/ name the program. */
const PROGRAM_ON_PATH = "/usr/bin/env llcpd";
/** Where the units look for the recipes' scripts. */
const SCRIPT_FOLDER = "/usr/lib/llcpd/";

export interface SystemFile {
  readonly path: string;
  readonly content: string;
  /** True for a file that users edit, which is never overwritten. */
  readonly editable: boolean;
}

export function unitNames(): string[] {
  return readdirSync(join(PACKAGE_ROOT, "systemd")).filter((name) =>
    /\.(service|socket|timer|path|target)$/.test(name),
  );
}

/** `prefix` is /etc for `llcpd install`, and /usr/lib for a package. `program` is the command that the units run. */
export function systemFiles(prefix: string, program = PROGRAM_ON_PATH): SystemFile[] {
  const file = (from: string, path: string, editable = false): SystemFile => {
    const content = readFileSync(join(PACKAGE_ROOT, from), "utf8")
      .replaceAll(SCRIPT_FOLDER, `${prefix}/llcpd/`)
      .replaceAll(PROGRAM_ON_PATH, () => program);
    return { path, content, editable };
  };
  return [
    ...unitNames().map((name) => file(`systemd/${name}`, join(prefix, UNIT_FOLDER, name))),
    ...["door.sh", "jukebox.sh"].map((name) => file(`systemd/${name}`, `${prefix}/llcpd/${name}`)),
    file("systemd/llcpd.sysusers.conf", `${prefix}/sysusers.d/llcpd.conf`),
    file("systemd/llcpd.tmpfiles.conf", `${prefix}/tmpfiles.d/llcpd.conf`),
    file("systemd/70-llcpd.rules", `${prefix}/udev/rules.d/70-llcpd.rules`, true),
    file("config/llcpd.toml", SERVICE_CONFIG, true),
  ];
}

/** The unit hides home folders, and has temporary folders of its own. */
export function isHiddenFromService(path: string): boolean {
  return /^\/(home|root|tmp|var\/tmp)\//.test(path);
}
