/** The names of the MQTT topics. */
import { hostname } from "node:os";
import type { Config } from "../config/schema.ts";

export type MqttConfig = NonNullable<Config["mqtt"]>;

const LEAVES = ["availability", "message", "gap", "reader", "tag", "scan", "event", "push"] as const;

/** `name` is this daemon's name among others on the broker. */
export type Topics = Readonly<Record<(typeof LEAVES)[number] | "pushResult" | "name", string>>;

/** Every topic comes from the config alone. Nothing that a phone sends is ever part of a topic. */
export function topicsOf(config: MqttConfig): Topics {
  const name = config.name ?? hostname().replace(/[^\w-]/g, "_");
  const base = config.topic ?? `llcpd/${name}`;
  const topics = Object.fromEntries(LEAVES.map((leaf) => [leaf, `${base}/${leaf}`]));
  return { ...topics, pushResult: `${base}/push/result`, name } as Topics;
}
