import { chmodSync, mkdirSync, symlinkSync } from "node:fs";
import { dirname } from "node:path";
import { describe, expect, test } from "vitest";
import { checkHost, listPorts } from "../../src/cli/doctor/check-host.ts";
import { linesOf } from "../../src/cli/doctor/finding.ts";
import { sandbox } from "../support/sandbox.ts";

describe("on a mock of a Pi's files", () => {
  /** A value that starts with "->" is a symbolic link. */
  function machine(files: Record<string, string>) {
    const box = sandbox();
    for (const [name, content] of Object.entries({ "dev/ttyAMA0": "", "dev/serial0": "->ttyAMA0", ...files })) {
      mkdirSync(dirname(box.path(name)), { recursive: true });
      if (content.startsWith("->")) symlinkSync(content.slice(2), box.path(name));
      else box.write(name, content);
    }
    return box;
  }
  const trouble = (root: string, path = "/dev/serial0") =>
    [...checkHost(path, root)]
      .filter(({ level }) => level !== "ok")
      .map((found) => ({ level: found.level, text: linesOf(found)[0], fix: found.fix }));
  const finding = (level: string, text: string, fix: string) => [
    { level, text: expect.stringContaining(text), fix: expect.arrayContaining([expect.stringContaining(fix)]) },
  ];
  const MODEL = "proc/device-tree/model";

  test("lists the ports, and finds nothing wrong with a good set-up", () => {
    const { folder } = machine({ "dev/ttyUSB0": "", "dev/tty1": "", "proc/cmdline": "console=tty1 quiet" });
    expect([listPorts(folder).text, trouble(folder)]).toEqual([
      "serial ports: /dev/serial0 -> /dev/ttyAMA0, /dev/ttyAMA0, /dev/ttyUSB0",
      [],
    ]);
  });

  test.each([
    ["a port that is not enabled", { "dev/serial0": "->none" }, finding("fail", "does not exist", "raspi-config")],
    [
      "the same on a Pi 5",
      { "dev/serial0": "->none", [MODEL]: "Raspberry Pi 5" },
      finding("fail", "does not exist", 'device = ["/dev/ttyAMA0"] in /etc/llcpd/llcpd.toml'),
    ],
    [
      "an ACR122U",
      {
        "dev/serial0": "->none",
        "sys/bus/usb/devices/1-1/idVendor": "072f\n",
        "sys/bus/usb/devices/1-1/idProduct": "2200\n",
      },
      finding("fail", "does not exist", "cannot use the ACR122U"),
    ],
    [
      "a serial console",
      { "proc/cmdline": "console=serial0,115200 console=tty1" },
      finding("fail", "serial console", "login shell"),
    ],
    [
      "a login",
      { "proc/7/fd/0": "->/dev/ttyAMA0", "proc/7/cmdline": "/sbin/agetty\0-L" },
      finding("fail", "process 7", "serial-getty@ttyAMA0"),
    ],
    [
      "llcpd itself",
      { "proc/7/fd/20": "->/dev/ttyAMA0", "proc/7/cmdline": "node\0/usr/bin/llcpd" },
      finding("fail", "llcpd", "systemctl stop"),
    ],
    [
      "the mini UART",
      { "dev/serial0": "->ttyS0", "dev/ttyS0": "", [MODEL]: "Raspberry Pi 4\0" },
      finding("note", "mini UART", "disable-bt"),
    ],
    [
      "the debug header",
      { "dev/serial0": "->ttyAMA10", "dev/ttyAMA10": "", [MODEL]: "Raspberry Pi 5" },
      finding("fail", "debug header", "systemctl restart llcpd"),
    ],
    [
      "a slow adapter",
      { "dev/serial0": "->ttyUSB0", "dev/ttyUSB0": "", "sys/bus/usb-serial/devices/ttyUSB0/latency_timer": "16\n" },
      finding("note", "16 ms", "echo 1"),
    ],
  ])("finds %s, and gives its fix", (_name, files, expected) =>
    expect(trouble(machine(files).folder)).toEqual(expected),
  );

  test.each(["/dev/i2c-1", "/dev/spidev0.0"])("says that %s is no UART", (path) =>
    expect(trouble(machine({ "dev/i2c-1": "" }).folder, path)).toEqual(finding("fail", "only by UART", "HSU")),
  );

  test("on a running llcpd's port, passes over that llcpd but not over a login", () => {
    const daemon = { "proc/7/fd/20": "->/dev/ttyAMA0", "proc/7/cmdline": "node\0/usr/bin/llcpd" };
    const { folder } = machine({ ...daemon, "proc/8/fd/0": "->/dev/ttyAMA0", "proc/8/cmdline": "agetty" });
    expect([...checkHost("/dev/serial0", folder, true)].at(-1).text).toBe("process 8 has /dev/ttyAMA0 open");
  });

  test("names the group that may open the port", () => {
    const box = machine({ "etc/group": `root:x:77777:\nuucp:x:${process.getgid()}:\n` });
    chmodSync(box.folder, 0o755);
    chmodSync(box.path("dev/ttyAMA0"), 0o060);
    // Root may open anything, so the check runs as a user who owns the file and is shut out by its mode.
    const script = `const { checkHost } = await import("${process.cwd()}/dist/cli/doctor/check-host.js");
      if (process.getuid() === 0) { fs.chownSync("dev/ttyAMA0", 65534, process.getgid()); process.setuid(65534); }
      console.log(JSON.stringify([...checkHost("/dev/serial0", process.cwd())][0]));`;
    const { exited } = box.start(process.execPath, [
      "--input-type=module",
      "-e",
      `import fs from "node:fs"; ${script}`,
    ]);
    return expect(exited.then(({ stdout }) => [JSON.parse(stdout)])).resolves.toEqual(
      finding("fail", "may not open", "usermod -aG uucp"),
    );
  });
});
