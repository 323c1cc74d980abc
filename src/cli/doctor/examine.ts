/** The order of the doctor's checks, for one reader, several, or a pair. */
import { systemClock } from "../../base/clock.ts";
import type { Config } from "../../config/schema.ts";
import { deviceNamed, type OwnedDevice } from "../../daemon/devices.ts";
import { HIGHEST_AUTO_BAUD_RATE, POWER_ON_BAUD_RATE } from "../../pn532/codes.ts";
import { print, UsageError } from "../output.ts";
import { checkChip } from "./check-chip.ts";
import { checkHost, isSamePort, listPorts } from "./check-host.ts";
import { checkPair } from "./check-pair.ts";
import { checkPhone } from "./check-phone.ts";
import { askDaemons, checkServed, checkServiceUses, describeDaemons, servingDaemon } from "./check-service.ts";
import { type Finding, linesOf } from "./finding.ts";
import { Report } from "./report.ts";

export interface Examination {
  readonly config: Config;
  /** Whether the settings are the system service's, but for `--device`. */
  readonly isService: boolean;
  /** The second reader, which faces the one in the config. */
  readonly pair?: string;
  /** How long to wait for a phone, if at all. */
  readonly tapMs?: number;
  readonly reportFile?: string;
}

/** Prints every finding, and tells whether none was a failure. */
export async function examine({ config, isService, pair, tapMs, reportFile }: Examination): Promise<boolean> {
  const devices = await devicesOf(config, pair);
  const clock = devices[0]?.simulator?.air.clock ?? systemClock;
  const report = new Report(clock);
  // A rate above the one in the config may be known to lose the chip.
  const maxBaudRate = config.baud === "auto" ? HIGHEST_AUTO_BAUD_RATE : Math.max(config.baud, POWER_ON_BAUD_RATE);
  let healthy = true;
  const tell = async (findings: Iterable<Finding> | AsyncIterable<Finding>): Promise<boolean> => {
    let passed = true;
    for await (const finding of findings) {
      report.add(finding);
      await print(...linesOf(finding));
      passed &&= finding.level !== "fail";
    }
    healthy &&= passed;
    return passed;
  };

  // A path that cannot be written is better found before the checks than after.
  if (reportFile !== undefined) await report.write(reportFile);
  await tell([listPorts()]);
  const daemons = await askDaemons(config);
  await tell(describeDaemons(daemons));
  for (const device of devices) {
    const daemon = device.simulator ? undefined : servingDaemon(daemons, device.name);
    if (daemon) {
      const portIsFine = await tell(checkHost(device.name, "/", true));
      await tell(checkServed(daemon, tapMs !== undefined || pair !== undefined, portIsFine));
      continue;
    }
    const simulated: Finding = { level: "note", text: `${device.name} is SIMULATED` };
    const works =
      (await tell(device.simulator ? [simulated] : checkHost(device.name))) &&
      (await tell(checkChip(report.recording(device), maxBaudRate)));
    // A phone's traffic can hold its owner's messages, so it is not recorded.
    if (works && tapMs !== undefined) await tell(checkPhone(device, config, tapMs));
    if (works && isService && !device.simulator && pair === undefined)
      await tell(checkServiceUses(daemons, device.name));
  }
  const [a, b] = devices.map((device) => report.recording(device));
  if (pair !== undefined && healthy && a && b) {
    await tell(checkPair([a, b], { clock, random: Math.random, maxBaudRate, onStranger: () => report.dropTrace() }));
  }
  for (const device of devices) device.close?.();
  if (reportFile !== undefined) await report.write(reportFile).then(() => print(`wrote ${reportFile}`));
  return healthy;
}

async function devicesOf({ device: names, role }: Config, pair: string | undefined): Promise<OwnedDevice[]> {
  if (pair === undefined) return Promise.all(names.map((name) => deviceNamed(name, role)));
  const [name, ...others] = names;
  if (name === undefined || others.length > 0) throw new UsageError("--pair needs exactly one --device");
  if (isSamePort(name, pair)) throw new UsageError("--pair needs a second reader, not the same one");
  const first = await deviceNamed(name, role);
  return [first, await deviceNamed(pair, role, first.simulator?.air)];
}
