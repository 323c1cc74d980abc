/** `llcpd uninstall`: undoes `llcpd install`, but for what the user has made. */
import { existsSync, lstatSync, readdirSync, readFileSync, rmdirSync, rmSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { command, text } from "../command.ts";
import { print } from "../output.ts";
import { SERVICE_CONFIG, SERVICE_STATE, systemFiles, UNIT_FOLDER, unitNames } from "../system-files.ts";
import { asInstallError, checkSystem, hasSystemd, packagedPaths, runProgram } from "../system-setup.ts";

export const uninstall = command({
  name: "uninstall",
  describe: "Stop and remove the systemd service. The inbox and edited settings stay. Run it with sudo",
  options: { root: text("Only remove the files, from under this folder") },
  async run({ root }) {
    checkSystem("uninstall", root, 'remove it with "sudo apt remove llcpd"');
    await removeService(root ?? "/", root === undefined && hasSystemd()).catch(asInstallError);
  },
});

const isFile = (path: string): boolean => lstatSync(path, { throwIfNoEntry: false })?.isFile() ?? false;

async function removeService(root: string, running: boolean): Promise<void> {
  const folder = join(root, "etc", UNIT_FOLDER);
  const units = unitNames().filter((unit) => isFile(join(folder, unit)));
  if (running && units.length > 0) runProgram("systemctl", "stop", ...units);
  for (const link of units.length > 0 ? linksThatEnable(units, folder) : []) rmSync(link);
  const lines = removeFiles(root);
  if (running) runProgram("systemctl", "daemon-reload");
  if (lines.length === 0) await print("the service is not installed");
  const state = join(root, SERVICE_STATE);
  await print(...lines, ...(existsSync(state) ? [`kept ${state}, with the inbox, and its owner, the user llcpd`] : []));
  if (root === "/") await print('To remove the program too, run "sudo npm uninstall -g llcpd".');
}

function linksThatEnable(units: readonly string[], folder: string): string[] {
  return readdirSync(folder, { recursive: true, encoding: "utf8" })
    .filter((path) => dirname(path).endsWith(".wants") && units.includes(basename(path)))
    .map((path) => join(folder, path));
}

/** Returns a line on what became of each file. */
function removeFiles(root: string): string[] {
  const packaged = packagedPaths(root);
  const lines: string[] = [];
  for (const { path, content, editable } of systemFiles("/etc")) {
    const target = join(root, path);
    if (!isFile(target)) continue;
    if (packaged.includes(path)) lines.push(`kept ${target}, which belongs to the Debian package`);
    else if (editable && readFileSync(target, "utf8") !== content) lines.push(`kept ${target}, which has been changed`);
    else {
      rmSync(target);
      if (path === SERVICE_CONFIG && readdirSync(dirname(target)).length === 0) rmdirSync(dirname(target));
      lines.push(`removed ${target}`);
    }
  }
  return lines;
}
