/** Checks settings against the schema, and explains a mistake in the user's terms. */
import { join } from "node:path";
import { closest, distance } from "fastest-levenshtein";
import { z } from "zod";
import { ownSocket, stateFolder } from "../api/paths.ts";
import { LlcpdError } from "../base/errors.ts";
import { pathText, validate } from "../base/validate.ts";
import { type Config, configSchema } from "./schema.ts";
import { hideInText } from "./secrets.ts";

/** A wrong value under these keys is never quoted, since it may be a password that has landed in the wrong place. */
const MAY_HOLD_SECRETS = /^(mqtt|service(?!Timeout)|resetCommand)/;

/** The most that a record adds to its text or URL: the long header, the type, and a language. */
const RECORD_OVERHEAD = 10;

export class ConfigError extends LlcpdError<"BAD_CONFIG"> {
  constructor(message: string) {
    super("BAD_CONFIG", message);
  }
}

/** Every key of a schema, as a dotted path. */
export function keysOf(schema: unknown = configSchema, prefix = ""): string[] {
  if (schema instanceof z.ZodObject) {
    return Object.entries(schema.shape).flatMap(([key, inner]) => [prefix + key, ...keysOf(inner, `${prefix}${key}.`)]);
  }
  if (schema instanceof z.ZodArray) return keysOf(schema.element, prefix);
  if (schema instanceof z.ZodPipe) return keysOf(schema.out, prefix);
  const wrapped = schema instanceof z.ZodOptional || schema instanceof z.ZodDefault || schema instanceof z.ZodPrefault;
  return wrapped ? keysOf(schema.unwrap(), prefix) : [];
}

/** Suggests the key that was meant. Only last parts are compared, so a right key in the wrong table is found too. */
function suggestion(path: readonly PropertyKey[]): string {
  const leaf = (key: string): string => key.replace(/.*\./, "").replace(/[-_]/g, "").toLowerCase();
  const table = path
    .slice(0, -1)
    .filter((key) => typeof key === "string")
    .map((key) => `${key}.`)
    .join("");
  const siblings = keysOf().filter((key) => key.startsWith(table) && !key.includes(".", table.length));
  const keys = [...siblings, ...keysOf()];
  const given = leaf(String(path.at(-1)));
  const near = closest(given, keys.map(leaf));
  const meant =
    distance(given, near) <= Math.max(1, given.length / 3)
      ? keys.find((key) => leaf(key) === near)
      : siblings.find((key) => given.length > 2 && (given.startsWith(leaf(key)) || leaf(key).startsWith(given)));
  if (!meant) return `The keys here are ${siblings.map((key) => key.slice(table.length)).join(", ")}.`;
  const misplaced = table !== "" && !meant.includes(".");
  return `Did you mean ${meant}?${misplaced ? " It belongs above the first [table]." : ""}`;
}

/** Checks settings and fills in the defaults. `sourceOf` names where a key came from, for the error. */
export function checkConfig(
  settings: unknown,
  env: NodeJS.ProcessEnv,
  sourceOf: (key: string) => string = (): string => "options",
): Config {
  const config = validate(configSchema, settings, (path, problem) => {
    const key = pathText(path);
    if (problem === "is not known") {
      return new ConfigError(`${sourceOf(key)}: ${key} is not a setting. ${suggestion(path)}`);
    }
    const value = path.reduce<unknown>((outer, step) => Reflect.get(Object(outer), step), settings);
    const quoted = typeof value === "string" ? JSON.stringify(hideInText(value)) : value;
    const shown = typeof value === "object" || MAY_HOLD_SECRETS.test(key) ? "" : `, not ${String(quoted)}`;
    return new ConfigError(`${sourceOf(key)}: ${key} ${value === undefined ? "is missing" : problem + shown}`);
  });
  if (config.emulateTag && config.role === "initiator") {
    throw new ConfigError(`${sourceOf("role")}: role "initiator" never listens, which emulateTag needs`);
  }
  if (Buffer.byteLength(config.offer ?? "") + RECORD_OVERHEAD > config.maxMessageBytes) {
    throw new ConfigError(`${sourceOf("offer")}: offer is longer than maxMessageBytes allows`);
  }
  return { ...config, socket: config.socket ?? ownSocket(env), inbox: config.inbox ?? join(stateFolder(env), "inbox") };
}
