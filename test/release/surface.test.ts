/**
 * Holds what the release d39897e offered. surface.json and records.json were taken from a build of that release:
 * nothing in them may go missing or be renamed, and anything may be added.
 */
import { readdirSync, readFileSync } from "node:fs";
import { beforeAll, describe, expect, test } from "vitest";
import pkg from "../../package.json" with { type: "json" };
import { socketCandidates } from "../../src/api/paths.ts";
import { nfcDataPackage } from "../../src/cli/nfc-data.ts";
import { parser } from "../../src/cli/parser.ts";
import { checkConfig, keysOf } from "../../src/config/check.ts";
import { loadConfig } from "../../src/config/load.ts";
import { loadServices } from "../../src/daemon/plugins.ts";
import { discovery, eventPayload } from "../../src/mqtt/home-assistant.ts";
import { type MqttConfig, topicsOf } from "../../src/mqtt/topics.ts";
import { sandbox } from "../support/sandbox.ts";
import {
  type Entries,
  fieldsOf,
  flagsIn,
  type Lists,
  observeDaemon,
  observeMembers,
  typeExportsIn,
} from "./observe.ts";
import records from "./records.json" with { type: "json" };
import released from "./surface.json" with { type: "json" };

const ROOT = new URL("../../", import.meta.url);
const read = (path: string) => readFileSync(new URL(path, ROOT), "utf8");
const sourceOf = (entry: string) => Object(pkg.exports)[entry].replace("./dist/", "src/").replace(/js$/, "ts");
const FIXTURES = "test/fixtures/release-d39897e";
const tagMessage = JSON.parse(read(`${FIXTURES}/messages.jsonl`).split("\n")[2]);

const entries: Entries = Object.fromEntries(
  await Promise.all(
    Object.keys(released.values).map(async (entry) => [entry, await import(new URL(sourceOf(entry), ROOT).pathname)]),
  ),
);

/** All of src, less its comments. */
const code = readdirSync(new URL("src", ROOT), { recursive: true, encoding: "utf8" })
  .filter((name) => name.endsWith(".ts"))
  .map((name) => read(`src/${name}`).replace(/^\s*(\/\/|\/?\*).*/gm, ""))
  .join("\n");

const missing = (names: string[], today: string[] = []) => names.filter((name) => !today.includes(name));

function expectAll(lists: Lists, today: (owner: string) => string[] | undefined) {
  const lost = Object.entries(lists).flatMap(([owner, names]) => {
    const found = today(owner);
    return found ? missing(names, found).map((name) => `${owner}: ${name}`) : [owner];
  });
  expect(lost).toEqual([]);
}

let daemon: Awaited<ReturnType<typeof observeDaemon>>;
beforeAll(async () => {
  daemon = await observeDaemon(entries);
}, 20_000);

describe("the package", () => {
  test("has each entry point and program", () => {
    expect(missing(Object.keys(released.package.exports), Object.keys(pkg.exports))).toEqual([]);
    expect(missing(Object.keys(released.package.bin), Object.keys(pkg.bin))).toEqual([]);
  });

  test("exports each value", () => expectAll(released.values, (entry) => Object.keys(Object(entries)[entry])));

  test("exports each type", () => expectAll(released.types, (entry) => typeExportsIn(read(sourceOf(entry)))));

  test("has each public member, and each simulated phone and tag", () => {
    const members = { ...observeMembers(entries), ...daemon.members };
    expectAll(released.members, (owner) => members[owner]);
  });

  test.each(Object.entries(records))("decodes each field of a record: %s", (_name, { ndef, record }) => {
    // The wording of an error may change.
    const expected = "error" in record ? { ...record, error: expect.any(String) } : record;
    expect(entries["./ndef"].decodeMessage(Buffer.from(ndef, "base64"))).toMatchObject([expected]);
  });
});

describe("the command line", () => {
  test("has each command with each flag", async () => {
    const flags: Lists = {};
    for (const name of Object.keys(released.commands)) {
      const help = await new Promise<string>((resolve) => {
        void parser([]).parse([name, "--help"], {}, (_error, _args, output) => resolve(output));
      });
      if (help.includes(`llcpd ${name} [options]`)) flags[name] = flagsIn(help);
    }
    expectAll(released.commands, (name) => flags[name]);
  });

  test("has each field of the format nfc-data", () => {
    expect(missing(released.nfcDataFields, fieldsOf(nfcDataPackage(tagMessage)))).toEqual([]);
  });
});

describe("the settings", () => {
  test("have each key", () => expect(missing(released.configKeys, keysOf())).toEqual([]));

  test.each(Object.entries(released.configChoices))("take each choice for %s", (key, choices) => {
    for (const choice of choices) expect(checkConfig({ [key]: choice }, {})).toHaveProperty(key, choice);
  });

  test("name each built-in service", async () => {
    const options = { handover: { wifi: { ssid: "Guests" } } };
    const service = released.builtInServices.map((use) => ({ use, options: Object(options)[use] }));
    await expect(loadServices(checkConfig({ service }, {}))).resolves.toBeDefined();
  });

  test.each(Object.entries(released.variables))("read %s", async (variable, { text, sets }) => {
    expect(await loadConfig({}, { [variable]: text })).toMatchObject(sets);
  });

  test("read LLCPD_CONFIG and LLCPD_MQTT_PASSWORD", async () => {
    const file = sandbox().write("llcpd.toml", '[mqtt]\nurl = "mqtt://broker.invalid"\n');
    const config = await loadConfig({}, { LLCPD_CONFIG: file, LLCPD_MQTT_PASSWORD: "secret" });
    expect(config.mqtt?.password).toBe("secret");
  });

  test("a client reads LLCPD_SOCKET", () => {
    expect(socketCandidates(undefined, { LLCPD_SOCKET: "a.sock" })).toEqual(["a.sock"]);
  });

  test("LLCPD_READER is set somewhere in src (not run)", () => expect(/\bLLCPD_READER:/.test(code)).toBe(true));
});

describe("a running daemon", () => {
  test("takes each method with each param", () => expectAll(released.params, (method) => daemon.params[method]));

  test("answers with each result field", () => expectAll(released.results, (method) => daemon.results[method]));

  test("sends each notification with each field", () => {
    expectAll(released.notifications, (name) => daemon.notifications[name]);
  });
});

test("MQTT has each topic, and each field of Home Assistant's event", () => {
  const settings = { url: "mqtt://broker.invalid", name: "hall", allowPush: true };
  const config = checkConfig({ mqtt: settings }, {}).mqtt as MqttConfig;
  const topics = topicsOf(config);
  const today: Lists = {
    topics: Object.values(topics),
    discoveryTopics: discovery(config, topics).map(([topic]) => topic),
    eventFields: fieldsOf(JSON.parse(eventPayload(tagMessage))),
  };
  expectAll(released.mqtt, (kind) => today[kind]);
});

describe("error codes", () => {
  // The number is JSON-RPC's. It is null for an error that was provoked through the library and not the socket.
  test("are provoked for real, with their numbers and fields", () => {
    expect(daemon.errors).toMatchObject(released.provokedErrors);
    expect(missing(released.errorFields, daemon.errorFields)).toEqual([]);
  });

  test("that are not provoked are thrown somewhere in src", () => {
    // A code counts where an error is made with it, or where it is the fallback. A comparison or a type does not.
    const isThrown = (name: string) => new RegExp(`(?:Error|super)\\(\\s*(?:[^"\\n]*\\?\\? )?"${name}"`).test(code);
    expect(released.otherErrors.filter((name) => !isThrown(name))).toEqual([]);
  });
});
