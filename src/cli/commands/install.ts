/** `llcpd install`: makes a copy from npm the system service. */
import { lstatSync } from "node:fs";
import { chmod, mkdir, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { command, text } from "../command.ts";
import { print } from "../output.ts";
import {
  isHiddenFromService,
  MAIN_UNIT,
  SERVICE_CONFIG,
  type SystemFile,
  systemFiles,
  THIS_PROGRAM,
  unitNames,
} from "../system-files.ts";
import { asInstallError, checkSystem, hasSystemd, InstallError, runProgram } from "../system-setup.ts";

/** Quotes a path as one word of a systemd command line, where % and $ must be doubled. */
const quoted = (path: string): string => JSON.stringify(path).replace(/[%$]/g, "$&$&");

export const install = command({
  name: "install",
  describe: "Install and start the systemd service. Run it with sudo",
  options: { root: text("Only copy the files, to under this folder") },
  async run({ root }) {
    checkSystem("install", root, 'start it with "sudo systemctl enable --now llcpd"');
    await (root === undefined ? installHere() : installInImage(root)).catch(asInstallError);
  },
});

/** This machine's paths mean nothing in an image, so the units look for llcpd on the image's PATH. */
async function installInImage(root: string): Promise<void> {
  await copyFiles(systemFiles("/etc"), root);
  await print('In the image, install Node and llcpd under /usr or /usr/local, and run "systemctl enable llcpd".');
}

async function installHere(): Promise<void> {
  const hidden = THIS_PROGRAM.find(isHiddenFromService);
  if (!hasSystemd()) throw new InstallError("systemd is not running here; --root copies the files only");
  if (hidden)
    throw new InstallError(`the service could not see ${hidden}: install Node and llcpd for the whole system`);
  await copyFiles(systemFiles("/etc", THIS_PROGRAM.map(quoted).join(" ")), "/");
  runProgram("systemd-sysusers", "llcpd.conf");
  runProgram("systemd-tmpfiles", "--create", "llcpd.conf");
  runProgram("systemctl", "daemon-reload");
  runProgram("systemctl", "enable", MAIN_UNIT);
  runProgram("systemctl", "restart", MAIN_UNIT);
  for (const unit of unitNames()) if (unit !== MAIN_UNIT) runProgram("systemctl", "try-restart", unit);
  const user = process.env.SUDO_USER ?? "YOUR_USER";
  await print(
    `llcpd is running. Its settings are in ${SERVICE_CONFIG}, and "journalctl -u llcpd" shows its log.`,
    `To use it, run "sudo usermod -aG llcpd ${user}", log in again, and run "llcpd listen".`,
  );
}

async function copyFiles(files: readonly SystemFile[], root: string): Promise<void> {
  // The service must be able to enter the new folders, whatever the caller's umask.
  process.umask(0o022);
  for (const { path, content, editable } of files) {
    const target = join(root, path);
    const existing = lstatSync(target, { throwIfNoEntry: false });
    // A link is the user's doing: a masked unit is one, to /dev/null.
    if (existing && (editable || existing.isSymbolicLink())) {
      await print(`kept ${target}`);
      continue;
    }
    await mkdir(dirname(target), { recursive: true });
    await writeFile(target, content);
    await chmod(target, path === SERVICE_CONFIG ? 0o640 : 0o644);
    await print(`wrote ${target}`);
  }
}
