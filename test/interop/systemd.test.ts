import { existsSync, readFileSync, readlinkSync, rmSync, statSync, symlinkSync } from "node:fs";
import { expect, test } from "vitest";
import { findProgram } from "../support/outside.ts";
import { until } from "../support/processes.ts";
import { sandbox } from "../support/sandbox.ts";

async function installed() {
  const box = sandbox();
  expect((await box.llcpd(["install", "--root", box.folder]).exited).status).toBe(0);
  const unit = box.path("etc/systemd/system/llcpd.service");
  return { box, unit, analyze: (...args: string[]) => box.start(findProgram("systemd-analyze"), args).exited };
}

test("the installed unit verifies, and its exposure is 2.0 or less", async () => {
  const { unit, analyze } = await installed();
  expect(await analyze("verify", "--recursive-errors=no", unit)).toMatchObject({ status: 0, stderr: "" });
  expect(await analyze("security", "--offline=true", "--threshold=20", unit)).toMatchObject({ status: 0 });
});

test("the unit of llcpd web verifies, is as closed, is not enabled, and does not stop with the daemon", async () => {
  const { box, analyze } = await installed();
  const unit = box.path("etc/systemd/system/llcpd-web.service");
  expect(await analyze("verify", "--recursive-errors=no", unit)).toMatchObject({ status: 0, stderr: "" });
  expect(await analyze("security", "--offline=true", "--threshold=20", unit)).toMatchObject({ status: 0 });
  expect(existsSync(box.path("etc/systemd/system/multi-user.target.wants/llcpd-web.service"))).toBe(false);
  expect(readFileSync(unit, "utf8")).not.toMatch(/^(Requires|BindsTo|PartOf)=/m);
});

test("the unit leaves the serial port, Node's JIT and the network open, as systemd reads it", async () => {
  const { unit, analyze } = await installed();
  const findings = JSON.parse((await analyze("security", "--offline=true", "--json=short", unit)).stdout);
  const finding = (field: string) => findings.find(({ json_field }) => json_field === field);
  const open = [
    "PrivateDevices",
    "MemoryDenyWriteExecute",
    "PrivateNetwork",
    "IPAddressDeny",
    "RestrictAddressFamilies_AF_INET_INET6",
    "RestrictAddressFamilies_AF_UNIX",
    "PrivateUsers",
  ];
  expect(open.map((field) => finding(field).set)).toEqual(open.map(() => false));
  expect(finding("DeviceAllow").description).toMatch(/^(?=.*char-ttyAMA:rw)(?=.*char-ttyS:rw)(?=.*char-ttyUSB:rw)/);
  expect(readFileSync(unit, "utf8")).toContain("SupplementaryGroups=dialout");
});

test("the sysusers entry makes the user, and installing again keeps an edited config", async () => {
  const { box } = await installed();
  const { stderr } = await box.start(findProgram("systemd-sysusers"), ["--root", box.folder, "--dry-run"]).exited;
  expect(stderr).toMatch(/Creating group 'llcpd'.*Creating user 'llcpd'/s);
  const config = box.write("etc/llcpd/llcpd.toml", 'role = "target"');
  await box.llcpd(["install", "--root", box.folder]).exited;
  expect([readFileSync(config, "utf8"), statSync(config).mode & 0o777]).toEqual(['role = "target"', 0o640]);
});

test("the unit names itself in the journal, and holds no path of the machine that wrote it", async () => {
  const unit = readFileSync((await installed()).unit, "utf8");
  expect(unit).toContain("\nSyslogIdentifier=llcpd\n");
  expect(unit).toContain("\nExecStart=/usr/bin/env llcpd run ");
});

test("install does not write through a link, such as a masked unit", async () => {
  const { box, unit } = await installed();
  const target = box.write("null", "");
  rmSync(unit);
  symlinkSync(target, unit);
  await box.llcpd(["install", "--root", box.folder]).exited;
  expect([readlinkSync(unit), readFileSync(target, "utf8")]).toEqual([target, ""]);
});

test("uninstall --root keeps edited rules, and can be run twice", async () => {
  const { box, unit } = await installed();
  const rules = box.write("etc/udev/rules.d/70-llcpd.rules", "# none");
  for (const _ of [1, 2]) expect((await box.llcpd(["uninstall", "--root", box.folder]).exited).status).toBe(0);
  expect([unit, box.path("etc/llcpd"), rules].map(existsSync)).toEqual([false, false, true]);
});

test("READY and WATCHDOG are seen on a test socket, also while the reader is down", async () => {
  const box = sandbox();
  const socket = box.start(findProgram("socat"), ["-d", "-d", "-u", `UNIX-RECV:${box.path("notify")}`, "STDOUT"]);
  await socket.waitFor("starting data transfer");
  const env = { NOTIFY_SOCKET: box.path("notify"), WATCHDOG_USEC: "2000000" };
  box.llcpd(["run", "--device", "sim", "--device", box.path("missing")], { env });
  await socket.waitFor("READY=1");
  expect((await box.client.status()).readers).toHaveLength(2);
  await until(() => socket.stdout.split("WATCHDOG=1").length > 3);
});
