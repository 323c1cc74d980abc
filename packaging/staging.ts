/** Small tools for filling the folder that becomes a package. */
import { execFileSync } from "node:child_process";
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { PACKAGE_ROOT, VERSION } from "../src/base/version.ts";

/** In Debian's order, a pre-release comes before its release only if a tilde marks it. */
export const DEBIAN_VERSION: string = VERSION.replaceAll("-", "~");

/** Debian requires an address. The default is in a reserved domain, which reaches nobody. */
const MAINTAINER = `${process.env.DEBFULLNAME ?? "llcpd"} <${process.env.DEBEMAIL ?? "nobody@llcpd.invalid"}>`;

export function output(program: string, args: readonly string[], cwd = PACKAGE_ROOT): string {
  return execFileSync(program, args, { cwd, encoding: "utf8", stdio: "pipe", maxBuffer: Infinity });
}

export function put(root: string, path: string, content: string | Buffer, mode = 0o644): void {
  mkdirSync(dirname(join(root, path)), { recursive: true });
  writeFileSync(join(root, path), content, { mode });
}

export function filesIn(folder: string): string[] {
  return readdirSync(folder, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map((entry) => join(entry.parentPath, entry.name))
    .sort();
}

/** A file of packaging/debian, with each @NAME@ filled in. */
export function template(name: string, values: Readonly<Record<string, string>>): string {
  const known: Record<string, string> = { VERSION: DEBIAN_VERSION, MAINTAINER, ...values };
  return readFileSync(join(PACKAGE_ROOT, "packaging/debian", name), "utf8").replace(/@([A-Z_]+)@/g, (mark, key) => {
    const value = known[key];
    if (value === undefined) throw new Error(`packaging/debian/${name}: ${mark} has no value`);
    return value;
  });
}
