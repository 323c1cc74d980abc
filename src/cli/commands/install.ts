import { execFileSync } from "node:child_process";
import { existsSync } from "node:fs";
import { chmod, mkdir, readFile, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { LlcpdError, messageOf } from "../../base/errors.ts";
import { PACKAGE_ROOT } from "../../base/version.ts";
import { command, text } from "../command.ts";
import { print } from "../output.ts";

const CONFIG = "/etc/llcpd/llcpd.toml";

/** The files to install. `keep` marks those that users edit, which are never overwritten. */
const FILES = [
  { from: "systemd/llcpd.service", to: "/etc/systemd/system/llcpd.service", keep: false },
  { from: "systemd/llcpd.sysusers.conf", to: "/etc/sysusers.d/llcpd.conf", keep: false },
  { from: "systemd/70-llcpd.rules", to: "/etc/udev/rules.d/70-llcpd.rules", keep: true },
  { from: "config/llcpd.toml", to: CONFIG, keep: true },
];

const STEPS: readonly (readonly [string, ...string[]])[] = [
  ["systemd-sysusers", "llcpd.conf"],
  // The config file may come to hold a password, so only the daemon's group may read it.
  ["chgrp", "llcpd", CONFIG],
  ["systemctl", "daemon-reload"],
  ["systemctl", "enable", "llcpd"],
  ["systemctl", "restart", "llcpd"],
];

/** Quotes a path as one word of a systemd command line, where % and $ must be doubled. */
const quoted = (path: string): string => JSON.stringify(path).replace(/[%$]/g, "$&$&");

export const install = command({
  name: "install",
  describe: "Install and start the systemd service. Run it with sudo",
  options: { root: text("Only copy the files, to under this folder") },
  async run({ root }) {
    const program = [process.execPath, join(PACKAGE_ROOT, "dist/cli/main.js")];
    if (root === undefined) checkInstallable(program);
    try {
      for (const { from, to, keep } of FILES) {
        const path = join(root ?? "/", to);
        if (keep && existsSync(path)) {
          await print(`kept ${path}`);
          continue;
        }
        const content = await readFile(join(PACKAGE_ROOT, from), "utf8");
        await mkdir(dirname(path), { recursive: true, mode: 0o755 });
        await writeFile(
          path,
          content.replace("/usr/bin/env llcpd", () => program.map(quoted).join(" ")),
        );
        await chmod(path, to === CONFIG ? 0o640 : 0o644);
        await print(`wrote ${path}`);
      }
      if (root !== undefined) return;
      for (const [name, ...args] of STEPS) execFileSync(name, args, { stdio: "inherit" });
    } catch (error) {
      throw new LlcpdError("INSTALL_FAILED", messageOf(error));
    }
    const user = process.env.SUDO_USER ?? "YOUR_USER";
    await print(
      `llcpd is running. Its settings are in ${CONFIG}, and "journalctl -u llcpd" shows its log.`,
      `To use it, run "sudo usermod -aG llcpd ${user}", log in again, and run "llcpd listen".`,
    );
  },
});

function checkInstallable(program: readonly string[]): void {
  const hidden = program.find((path) => /^\/(home|root|tmp)\//.test(path));
  if (process.getuid?.() !== 0) throw new LlcpdError("INSTALL_FAILED", 'this needs root: run "sudo llcpd install"');
  if (!existsSync("/run/systemd/system")) {
    throw new LlcpdError("INSTALL_FAILED", "systemd is not running here; --root copies the files only");
  }
  if (hidden) {
    throw new LlcpdError(
      "INSTALL_FAILED",
      `the service could not see ${hidden}: install Node and llcpd for the whole system`,
    );
  }
}
