/** The doctor's check for --tap: waits for a phone, and reports which services the phone offers. */
import { sleep, systemClock } from "../../base/clock.ts";
import { deferred } from "../../base/deferred.ts";
import { silentLog } from "../../base/log.ts";
import type { Config } from "../../config/schema.ts";
import type { OwnedDevice } from "../../daemon/devices.ts";
import { launch } from "../../daemon/launch.ts";
import { connectIfServed } from "../../services/beam.ts";
import { NPP_NAME } from "../../services/npp/npp-message.ts";
import type { ServiceContext } from "../../services/service.ts";
import { SNEP_SAP } from "../../services/snep/snep-message.ts";
import { describeLink } from "../describe.ts";
import type { Finding } from "./finding.ts";

const SERVICES = { SNEP: SNEP_SAP, NPP: NPP_NAME, handover: "urn:nfc:sn:handover" };
const NO_BEAM = "Android Beam is off by default from Android 10 and gone in 14. iPhones never had it.";

/** Tries a connection to each service, since the phone's own list of well-known services (WKS) cannot be trusted. */
async function servicesOf(context: ServiceContext): Promise<string[]> {
  const served: string[] = [];
  for (const [name, address] of Object.entries(SERVICES)) {
    const connection = await connectIfServed(context, address);
    await connection?.close();
    if (connection) served.push(name);
  }
  return served;
}

export async function* checkPhone(device: OwnedDevice, config: Config, timeoutMs: number): AsyncGenerator<Finding> {
  const offered = deferred<string[] | undefined>();
  const onLink = async (context: ServiceContext): Promise<void> => offered.resolve(await servicesOf(context));
  const alone: Config = { ...config, device: [], service: [], socket: false, inbox: false, mqtt: undefined };
  const { hub, stop } = await launch(alone, {
    log: silentLog,
    devices: [device],
    services: [{ name: "doctor", onLink }],
  });
  const done = new AbortController();
  let link = "";
  hub.on("change", (name, event) => {
    if (name === "link") link = `${describeLink(event)}, WKS ${event.peer.wks.toString(16).padStart(4, "0")}`;
  });
  try {
    yield { level: "note", text: "hold a phone to the reader, with its screen on and unlocked" };
    void device.simulator?.touch("android-7", { signal: done.signal });
    void sleep(systemClock, timeoutMs, done.signal).then(() => offered.resolve(undefined));
    const served = await offered.promise;
    if (link) yield { level: "ok", text: `a link came up ${link}` };
    if (served?.length) yield { level: "ok", text: `the phone serves ${served.join(", ")}` };
    else if (served) {
      yield {
        level: "fail",
        text: "the phone serves neither SNEP nor NPP",
        fix: ["Switch Android Beam on in its NFC settings.", NO_BEAM],
      };
    } else if (link || hub.status().counters.failedActivations > 0) {
      yield {
        level: "fail",
        text: "a phone answered, but did not keep a link",
        fix: ['Hold it still, or try mode = "passive".', NO_BEAM],
      };
    } else {
      yield {
        level: "fail",
        text: "no phone came",
        fix: ["Switch NFC on, and move the phone slowly to find its antenna.", NO_BEAM],
      };
    }
  } finally {
    done.abort();
    await stop();
  }
}
