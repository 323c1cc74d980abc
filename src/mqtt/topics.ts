/** The names of the MQTT topics. */
import { hostname } from "node:os";
import type { Config } from "../config/schema.ts";

export type MqttConfig = NonNullable<Config["mqtt"]>;

export interface Topics {
  /** This daemon's name among others on the broker. */
  readonly name: string;
  readonly availability: string;
  readonly message: string;
  readonly gap: string;
  readonly reader: string;
  readonly tag: string;
  readonly scan: string;
  readonly event: string;
  readonly push: string;
  readonly pushResult: string;
}

/** Every topic comes from the config alone. Nothing that a phone sends is ever part of a topic. */
export function topicsOf(config: MqttConfig): Topics {
  const name = config.name ?? hostname().replace(/[^\w-]/g, "_");
  const base = config.topic ?? `llcpd/${name}`;
  return {
    name,
    availability: `${base}/availability`,
    message: `${base}/message`,
    gap: `${base}/gap`,
    reader: `${base}/reader`,
    tag: `${base}/tag`,
    scan: `${base}/scan`,
    event: `${base}/event`,
    push: `${base}/push`,
    pushResult: `${base}/push/result`,
  };
}
