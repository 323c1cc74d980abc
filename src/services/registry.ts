/** Checks the services' definitions, and gives each listening service a SAP (service access point), LLCP's port. */
import { LlcpdError, messageOf } from "../base/errors.ts";
import { DEFAULT_MIU, MAX_MIU } from "../llcp/parameters.ts";
import { LINK_SAP, type ReceiveLimits, SDP_SAP } from "../llcp/pdu.ts";
import { checkServiceName, SDP_NAME } from "../llcp/sdp.ts";
import type { ConnectionOptions, Service } from "./service.ts";

const FIRST_NAMED_SAP = 16;
const LAST_NAMED_SAP = 31;
const HANDLERS = ["onConnection", "onDatagram", "onLink"] as const;

/** `sap` is undefined for a service that only makes connections. */
export interface RegisteredService {
  readonly service: Service;
  readonly sap: number | undefined;
}

function inRange(name: string, value: number, min: number, max: number): number {
  if (Number.isInteger(value) && value >= min && value <= max) return value;
  throw new RangeError(`${name} must be a whole number from ${min} to ${max}`);
}

export function limitsOf({ miu = 2005, window = 4 }: ConnectionOptions): ReceiveLimits {
  return { miu: inRange("miu", miu, DEFAULT_MIU, MAX_MIU), rw: inRange("window", window, 0, 15) };
}

/** Throws BAD_SERVICE, naming the service, if a definition is invalid or clashes with another. */
export function register(services: readonly Service[]): RegisteredService[] {
  const names = new Set([SDP_NAME]);
  const saps = new Set<number>();
  const asked = new Set(services.map((service) => service.sap));
  const chooseSap = (service: Service): number | undefined => {
    if (service.sap !== undefined) return inRange("sap", service.sap, 2, LAST_NAMED_SAP);
    if (!service.onConnection && !service.onDatagram) return undefined;
    for (let sap = FIRST_NAMED_SAP; sap <= LAST_NAMED_SAP; sap++) if (!asked.has(sap) && !saps.has(sap)) return sap;
    throw new Error("no SAP is free");
  };
  return services.map((service) => {
    try {
      check(service);
      const sap = chooseSap(service);
      if (names.has(service.name)) throw new Error("another service has that name");
      if (sap !== undefined && saps.has(sap)) throw new Error(`another service has SAP ${sap}`);
      names.add(service.name);
      if (sap !== undefined) saps.add(sap);
      return { service, sap };
    } catch (error) {
      throw new LlcpdError("BAD_SERVICE", `service ${service.name ?? "without a name"}: ${messageOf(error)}`);
    }
  });
}

function check(service: Service): void {
  checkServiceName(service.name);
  limitsOf(service);
  inRange("maxConnections", service.maxConnections ?? 1, 1, 32);
  const handlers = HANDLERS.map((name) => service[name]).filter((handler) => handler !== undefined);
  if (handlers.length === 0 || handlers.some((handler) => typeof handler !== "function")) {
    throw new Error(`it needs functions for one or more of ${HANDLERS.join(", ")}`);
  }
}

/** LLCP's WKS (well-known services) parameter: bit n is set if SAP n, below 16, is served. */
export function wellKnownServices(registered: readonly RegisteredService[]): number {
  const saps = [LINK_SAP, SDP_SAP, ...registered.flatMap(({ sap }) => sap ?? [])];
  return saps.reduce((wks, sap) => (sap < FIRST_NAMED_SAP ? wks | (1 << sap) : wks), 0);
}
