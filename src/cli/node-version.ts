/** Refuses a Node that is too old. This file and its imports keep to the syntax of Node 12, which Debian 11 has. */
import { readFileSync } from "node:fs";
import { PACKAGE_ROOT } from "../base/version.ts";

const { engines } = JSON.parse(readFileSync(`${PACKAGE_ROOT}package.json`, "utf8"));
export const OLDEST_NODE: string = engines.node.replace(">=", "");

export function requireNode(): void {
  const { node } = process.versions;
  const [major = 0, minor = 0] = node.split(".").map(Number);
  const [oldestMajor = 0, oldestMinor = 0] = OLDEST_NODE.split(".").map(Number);
  if (major > oldestMajor || (major === oldestMajor && minor >= oldestMinor)) return;
  process.stderr.write(
    `llcpd: this needs Node ${OLDEST_NODE} or newer, and ${process.execPath} is Node ${node}.\n` +
      `See "Getting Node" in ${PACKAGE_ROOT}docs/install.md\n`,
  );
  process.exit(1);
}
