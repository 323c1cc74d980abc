/** A Debian 13 in a folder, for installing the package. No systemd runs there, so systemctl's calls are recorded. */
import { chmodSync, existsSync, mkdirSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { findProgram } from "../support/outside.ts";
import type { Program } from "../support/processes.ts";
import { type Sandbox, sandbox } from "../support/sandbox.ts";
import { succeeds } from "./other-nodes.ts";

/** What only changes files goes to the real systemctl. */
const SYSTEMCTL = `#!/bin/sh
case " $* " in
  *" enable "* | *" disable "* | *" preset "* | *" is-enabled "*) SYSTEMD_OFFLINE=1 exec systemctl.real "$@" ;;
  *" is-active "*) exit 3 ;;
esac
echo "$*" >> /systemctl.log
`;

/** These flags of unshare end a command's mounts and processes with it, even if it is killed. */
const NAMESPACES = ["--pid", "--kill-child", "--mount-proc"];

export async function makeDebian(box: Sandbox, packages: readonly string[]): Promise<string> {
  const args = ["--quiet", "--variant=apt", `--include=${packages}`, "trixie", box.path("base")];
  await succeeds(box.start("unshare", [...NAMESPACES, findProgram("mmdebstrap"), ...args], { env: process.env }));
  return box.path("base");
}

/** Makes the root that each test copies. */
export async function bootstrap(box: Sandbox): Promise<string> {
  const base = await makeDebian(box, ["systemd", "nodejs"]);
  renameSync(join(base, "usr/bin/systemctl"), join(base, "usr/bin/systemctl.real"));
  writeFileSync(join(base, "usr/bin/systemctl"), SYSTEMCTL);
  chmodSync(join(base, "usr/bin/systemctl"), 0o755);
  mkdirSync(join(base, "run/systemd/system"), { recursive: true });
  return base;
}

/** Copies the root for the length of a test. `files` go to its /srv, where commands run. */
export async function throwawayRoot(base: string, files: readonly string[]) {
  const box = sandbox();
  const path = (name: string): string => join(box.path("root"), name);
  await succeeds(box.start("cp", ["-a", base, path("/")]));
  await succeeds(box.start("cp", [...files, path("/srv")]));
  const enter = [...NAMESPACES, `--root=${path("/")}`, "--wd=/srv"];
  const shell = ["/usr/bin/env", "-i", "PATH=/usr/local/bin:/usr/sbin:/usr/bin", "HOME=/root", "sh", "-ec"];
  const start = (script: string, input?: string): Program =>
    box.start("unshare", [...enter, ...shell, script], { input });
  const read = (name: string): string => readFileSync(path(name), "utf8");
  return {
    start,
    read,
    run: (script: string, input?: string): Promise<string> => succeeds(start(script, input)),
    has: (name: string): boolean => existsSync(path(name)),
    write(name: string, content: string): void {
      mkdirSync(dirname(path(name)), { recursive: true });
      writeFileSync(path(name), content);
    },
    /** What was started or stopped since the last call, such as "restart llcpd.service". */
    actions(): string[] {
      const log = existsSync(path("/systemctl.log")) ? read("/systemctl.log") : "";
      rmSync(path("/systemctl.log"), { force: true });
      return log.match(/(?<= |^)(start|restart|stop) .*/gm) ?? [];
    },
  };
}

export type ThrowawayRoot = Awaited<ReturnType<typeof throwawayRoot>>;
