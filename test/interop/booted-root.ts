/** A Debian 13 that boots with systemd on a private network. It has a simulated reader, and a stand-in for GPIO. */
import { spawnSync } from "node:child_process";
import { chmodSync, existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { findProgram } from "../support/outside.ts";
import { type Program, until } from "../support/processes.ts";
import type { Sandbox } from "../support/sandbox.ts";
import { succeeds } from "./other-nodes.ts";
import { makeDebian } from "./throwaway-root.ts";

/** The network is private, so what the manual has apt fetch is there already. libnss-systemd is not. */
const PACKAGES = ["systemd", "systemd-sysv", "dbus", "udev", "sudo", "nodejs", "gpiod", "mpd", "mpc"];
const CGROUPS = ["/sys/fs/cgroup/unified", "/sys/fs/cgroup"].find((path) => existsSync(`${path}/cgroup.procs`));
const CGROUP = `${CGROUPS}/llcpd-test-${process.pid}`;

const FILES = {
  "/etc/apt/sources.list": "",
  "/etc/apt/apt.conf.d/90yes": 'APT::Get::Assume-Yes "true";\n',
  "/etc/hostname": "localhost\n",
  "/etc/hosts": "127.0.0.1 localhost\n",
  "/etc/sudoers.d/pi": "pi ALL=(ALL) NOPASSWD: ALL\n",
  "/etc/systemd/system/llcpd.service.d/pty.conf": "[Service]\nDeviceAllow=char-pts rw\n",
  "/etc/tmpfiles.d/gpio.conf": "c /dev/gpiochip0 0660 root gpio - 1:3\nf /dev/gpio-levels 0666\n",
  "/usr/local/bin/gpioset": '#!/bin/sh\nLD_PRELOAD=/opt/gpio-chip.so exec /usr/bin/gpioset "$@"\n',
};

/** False where this user may not make the cgroup and the namespaces of a container. */
export const canBoot: boolean =
  CGROUPS !== undefined &&
  spawnSync("sh", ["-ec", `mkdir ${CGROUP}; rmdir ${CGROUP}; unshare --net --pid --fork --mount-proc true`]).status ===
    0;

/** `reader` is the pseudo-terminal that becomes /dev/serial0. */
export async function bootedRoot(box: Sandbox, reader: string) {
  const root = await makeDebian(box, PACKAGES);
  const path = (name: string) => join(root, name);
  for (const [name, content] of Object.entries(FILES)) {
    mkdirSync(dirname(path(name)), { recursive: true });
    writeFileSync(path(name), content, { mode: name.includes("/bin/") ? 0o755 : 0o644 });
  }
  writeFileSync(path("/etc/mpd.conf"), 'audio_output {\ntype "null"\nname "none"\n}\n', { flag: "a" });
  const source = join(import.meta.dirname, "gpio-chip.c");
  await succeeds(box.start(findProgram("gcc"), ["-shared", "-fPIC", "-o", path("/opt/gpio-chip.so"), source]));
  await succeeds(box.start(findProgram("chroot"), [root, "/usr/sbin/useradd", "-m", "pi"]));
  chmodSync(reader, 0o666);

  let container: Program | undefined;
  let init = "";
  const start = (script: string) =>
    box.start(
      findProgram("nsenter"),
      ["--all", "--target", init, "runuser", "-l", "pi", "-s", "/bin/bash", "-c", `set -e; ${script}`],
      { env: { PATH: "/usr/sbin:/usr/bin" } },
    );

  async function boot() {
    const flags = ["--register=no", "--keep-unit", "--private-network", "--link-journal=no", "--console=passive"];
    const nspawn = [findProgram("systemd-nspawn"), "-D", root, ...flags, `--bind=${reader}:/dev/serial0`, "-b"];
    const enter = `mkdir ${CGROUP}; echo $$ > ${CGROUP}/cgroup.procs; exec "$@"`;
    const started = box.start("sh", ["-ec", enter, "sh", ...nspawn], {
      env: { SYSTEMD_NSPAWN_UNIFIED_HIERARCHY: "1" },
    });
    container = started;
    const inits = `${CGROUP}/payload/init.scope/cgroup.procs`;
    init = await until(() => {
      if (started.child.exitCode !== null) throw new Error(started.output);
      return existsSync(inits) && readFileSync(inits, "utf8").split("\n")[0];
    });
    await until(async () => /running|degraded/.test((await start("systemctl is-system-running").exited).stdout));
  }

  /** Without `orderly`, this is a power cut. */
  async function halt(orderly = true) {
    if (!container) return;
    if (!orderly) process.kill(Number(init), "SIGKILL");
    await (orderly ? container.stop() : container.exited);
    container = undefined;
    // On a machine with both kinds of cgroup, systemd-nspawn makes a twin.
    for (const cgroup of [CGROUP, `/sys/fs/cgroup/systemd/${basename(CGROUP)}`].filter(existsSync)) {
      await until(() => spawnSync("find", [cgroup, "-depth", "-type", "d", "-delete"]).status === 0);
    }
  }

  await boot();
  return {
    boot,
    halt,
    /** Runs a script as the user pi, who may use sudo. */
    start,
    run: (script: string) => succeeds(start(script)),
    /** The path of a file as the running system sees it. */
    path: (name: string) => `/proc/${init}/root${name}`,
  };
}

export type BootedRoot = Awaited<ReturnType<typeof bootedRoot>>;
