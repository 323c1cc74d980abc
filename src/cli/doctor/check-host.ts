/** The doctor's checks of the computer, before a byte is sent. `root` is where /dev, /proc, /sys and /etc are. */
import { accessSync, constants, readdirSync, readFileSync, readlinkSync, realpathSync, statSync } from "node:fs";
import { basename, join, relative } from "node:path";
import { boardModel, isMiniUart } from "../../pn532/ports.ts";
import { SERVICE_CONFIG } from "../system-files.ts";
import type { Finding } from "./finding.ts";

const BOOT_CONFIG = "/boot/firmware/config.txt";
/** Matches the command line of an llcpd. */
const DAEMON = /llcpd|dist\/cli\/main\.js/;
const SERIAL_MENU =
  'Run "sudo raspi-config": Interface Options, Serial Port. Say No to the login shell and Yes to the hardware. Reboot.';

/** The USB vendor and product of the ACR122U. */
const ACR122U = "072f:2200";

export function nameDevice(path: string): string {
  return `Set device = ["${path}"] in ${SERVICE_CONFIG}, and run "sudo systemctl restart llcpd". Without the service, use --device.`;
}

function orElse<T>(read: () => T, fallback: T): T {
  try {
    return read();
  } catch {
    return fallback;
  }
}

const textAt = (...path: string[]): string => orElse(() => readFileSync(join(...path), "utf8"), "");
const namesIn = (...path: string[]): string[] => orElse(() => readdirSync(join(...path)), []);

/** The device that a path leads to, such as /dev/ttyAMA0. */
function deviceOf(path: string, root: string): string | undefined {
  const start = root === "/" ? path : join(root, path);
  return orElse(() => `/${relative(realpathSync(root), realpathSync(start))}`, undefined);
}

export function isSamePort(a: string, b: string): boolean {
  return (deviceOf(a, "/") ?? a) === (deviceOf(b, "/") ?? b);
}

export function listPorts(root = "/"): Finding {
  const paths = [
    ...namesIn(root, "dev")
      .filter((name) => /^(serial\d|tty(AMA|USB|ACM)\d+|ttyS0)$/.test(name))
      .map((name) => `/dev/${name}`),
    ...namesIn(root, "dev/serial/by-id").map((name) => `/dev/serial/by-id/${name}`),
  ];
  const ports = paths.map((path) => [...new Set([path, deviceOf(path, root) ?? path])].join(" -> "));
  return { level: "note", text: `serial ports: ${ports.join(", ") || "none"}` };
}

/** With `served`, the port is a running llcpd's: it may have the port open, and this user need not be able to. */
export function* checkHost(path: string, root = "/", served = false): Generator<Finding> {
  const device = deviceOf(path, root);
  const model = boardModel(root);
  if (/^\/dev\/(i2c|spidev)/.test(device ?? path)) {
    const fix = [
      "Set the board's mode switches to HSU (UART), and wire its RX to pin 8 of the Pi and its TX to pin 10.",
      nameDevice(model.includes("Pi 5") ? "/dev/ttyAMA0" : "/dev/serial0"),
    ];
    yield { level: "fail", text: `llcpd reaches the chip only by UART, and ${path} is I2C or SPI`, fix };
    return;
  }
  if (!device) {
    yield missingPort(path, root, model);
    return;
  }
  if (!served) yield checkPermission(path, device, root);
  yield checkConsole(device, root);
  yield checkOtherProcesses(device, root, served);
  if (model.includes("Pi 5") && device === "/dev/ttyAMA10") {
    const fix = pinsOfPi5(root);
    yield { level: "fail", text: `${path} is the Pi 5's debug header, not pins 8 and 10`, fix };
  }
  if (isMiniUart(device, model)) {
    const fix = [`For the full UART, add "dtoverlay=disable-bt" to ${BOOT_CONFIG} and reboot.`];
    yield { level: "note", text: `${path} is the mini UART: it can lose bytes, so llcpd stays at 115200 baud`, fix };
  }
  const latencyFile = `/sys/bus/usb-serial/devices/${basename(device)}/latency_timer`;
  const latencyMs = Number(textAt(root, latencyFile));
  if (latencyMs > 1) {
    yield {
      level: "note",
      text: `the adapter holds input back for ${latencyMs} ms, which slows transfers`,
      fix: [`Run "echo 1 | sudo tee ${latencyFile}".`],
    };
  }
}

/** raspi-config switches the UART of pins 8 and 10 on, but /dev/serial0 stays on the debug header. */
function pinsOfPi5(root: string): string[] {
  return [...(deviceOf("/dev/ttyAMA0", root) ? [] : [SERIAL_MENU]), nameDevice("/dev/ttyAMA0")];
}

function missingPort(path: string, root: string, model: string): Finding {
  const usb = (name: string, file: string): string => textAt(root, "sys/bus/usb/devices", name, file).trim();
  const hasAcr122u = namesIn(root, "sys/bus/usb/devices").some(
    (name) => `${usb(name, "idVendor")}:${usb(name, "idProduct")}` === ACR122U,
  );
  const fix = [
    ...(hasAcr122u
      ? ["llcpd cannot use the ACR122U that is plugged in, which has no serial port. Get a PN532 board."]
      : []),
    `For the Pi's own pins: ${model.includes("Pi 5") ? pinsOfPi5(root).join(" ") : SERIAL_MENU}`,
    `For a USB adapter or another port: take its PATH from the list above. ${nameDevice("PATH")}`,
  ];
  return { level: "fail", text: `${path} does not exist`, fix };
}

function checkPermission(path: string, device: string, root: string): Finding {
  const file = join(root, device);
  if (orElse(() => accessSync(file, constants.R_OK | constants.W_OK) === undefined, false)) {
    return { level: "ok", text: `${path} can be read and written` };
  }
  const { gid, mode } = statSync(file);
  const group = new RegExp(`^([^:\\n]+):[^:]*:${gid}:`, "m").exec(textAt(root, "etc/group"))?.[1] ?? "dialout";
  // A login prompt on the port removes the group's access, so joining the group would not help.
  const fix = (mode & 0o060) === 0o060 ? `Run "sudo usermod -aG ${group} $USER", then log in again.` : SERIAL_MENU;
  return { level: "fail", text: `this user may not open ${path}`, fix: [fix] };
}

function checkConsole(device: string, root: string): Finding {
  const consoles = [...textAt(root, "proc/cmdline").matchAll(/(?:^|\s)console=(\w+)/g)].map(([, name]) =>
    deviceOf(`/dev/${name}`, root),
  );
  if (!consoles.includes(device)) return { level: "ok", text: "no serial console is on it" };
  return { level: "fail", text: `the kernel's serial console is on ${device}`, fix: [SERIAL_MENU] };
}

function checkOtherProcesses(device: string, root: string, served: boolean): Finding {
  const holds = (pid: string): boolean =>
    namesIn(root, "proc", pid, "fd").some(
      (fd) => orElse(() => readlinkSync(join(root, "proc", pid, "fd", fd)), "") === device,
    );
  const others = namesIn(root, "proc")
    .filter((pid) => /^\d+$/.test(pid) && Number(pid) !== process.pid)
    .filter((pid) => !(served && DAEMON.test(textAt(root, "proc", pid, "cmdline"))));
  // The process that made a pseudo-terminal always has it open, which is no conflict.
  const pid = device.startsWith("/dev/pts/") ? undefined : others.find(holds);
  if (!pid) {
    return { level: "ok", text: `no other process ${process.getuid?.() === 0 ? "" : "of this user's "}has it open` };
  }
  const commandLine = textAt(root, "proc", pid, "cmdline").replaceAll("\0", " ").trim();
  const fixes: [RegExp, string][] = [
    [DAEMON, 'Stop it first, with "sudo systemctl stop llcpd". While it runs, "llcpd status" tells how the reader is.'],
    [/getty|login/, `Run "sudo systemctl mask --now serial-getty@${basename(device)}".`],
    [
      /ModemManager/,
      'Keep it off the adapter with the udev rule that "sudo llcpd install" adds, then plug the adapter in again.',
    ],
  ];
  const fix = fixes.find(([pattern]) => pattern.test(commandLine))?.[1] ?? `Stop that program, or run "kill ${pid}".`;
  return { level: "fail", text: `process ${pid} has ${device} open`, secret: commandLine, fix: [fix] };
}
