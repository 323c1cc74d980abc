/** What `install` and `uninstall` ask of the system: root, systemd, and whether apt looks after llcpd. */
import { execFileSync, spawnSync } from "node:child_process";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { LlcpdError, messageOf } from "../base/errors.ts";
import { UsageError } from "./output.ts";
import { MAIN_UNIT, UNIT_FOLDER } from "./system-files.ts";

export class InstallError extends LlcpdError<"INSTALL_FAILED"> {
  constructor(message: string) {
    super("INSTALL_FAILED", message);
  }
}

export const hasSystemd = (): boolean => existsSync("/run/systemd/system");

/** The files of the Debian package. After `apt remove`, its config is still among them. */
export function packagedPaths(root = "/"): string[] {
  const args = [`--admindir=${join(root, "var/lib/dpkg")}`, "--listfiles", "llcpd"];
  const { status, stdout } = spawnSync("dpkg-query", args, { encoding: "utf8", maxBuffer: Infinity });
  return status === 0 ? stdout.split("\n") : [];
}

/** Refuses to go on without root, or where the Debian package is installed. `withApt` says what to do then. */
export function checkSystem(commandName: string, root: string | undefined, withApt: string): void {
  // An unset variable in `--root "$DIR"` must not lead to this machine's own files.
  if (root === "") throw new UsageError("--root needs a folder");
  if (packagedPaths(root).includes(join("/usr/lib", UNIT_FOLDER, MAIN_UNIT))) {
    throw new InstallError(`the service belongs to the Debian package: ${withApt}`);
  }
  if (root === undefined && process.getuid?.() !== 0) {
    throw new InstallError(`this needs root: run "sudo llcpd ${commandName}"`);
  }
}

export function runProgram(name: string, ...args: string[]): void {
  execFileSync(name, args, { stdio: "inherit" });
}

/** Reports a failure of the file system or of a program as a message, without a stack trace. */
export function asInstallError(error: unknown): never {
  throw new InstallError(messageOf(error));
}
