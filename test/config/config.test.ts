import { readFileSync } from "node:fs";
import { parse } from "smol-toml";
import { describe, expect, test } from "vitest";
import { socketCandidates } from "../../src/api/paths.ts";
import { bytes } from "../../src/base/bytes.ts";
import { checkConfig, keysOf } from "../../src/config/check.ts";
import { loadConfig } from "../../src/config/load.ts";
import { handoverService } from "../../src/services/handover-selector.ts";
import { sandbox } from "../support/sandbox.ts";

const load = (content: string | Buffer, flags = {}, env = {}) =>
  loadConfig({ config: sandbox().write("llcpd.toml", content), ...flags }, env);

describe("config/llcpd.toml", () => {
  const shipped = readFileSync("config/llcpd.toml", "utf8");
  const uncommented = shipped.replace(/^#(?=\S)/gm, "");

  test("changes nothing as it is", async () => expect(await load(shipped)).toEqual(checkConfig({}, {})));

  test("has every key of the schema, with a valid value", async () => {
    const keys = Object.entries(parse(uncommented)).flatMap(([key, value]) => {
      const [table] = [value].flat();
      return [key, ...(typeof table === "object" ? Object.keys(table).map((inner) => `${key}.${inner}`) : [])];
    });
    expect(keys.sort()).toEqual(keysOf().sort());
    expect(handoverService((await load(uncommented)).service[0].options).name).toBe("urn:nfc:sn:handover");
  });

  test("shows the true defaults", async () => {
    const defaults = uncommented.replace(/^(?!url).*# example$|^\[\[service\]\]$/gm, "");
    expect(await load(defaults)).toEqual(checkConfig({ mqtt: { url: "mqtts://broker.example.org:8883" } }, {}));
  });
});

test("flags beat variables, which beat the file, and services add up", async () => {
  const file = 'role = "target"\nbaud = 115200\nlogLevel = "warn"\nservice = ["echo"]';
  const env = {
    LLCPD_ROLE: "auto",
    LLCPD_BAUD: "230400",
    LLCPD_DEVICE: "a, b",
    LLCPD_SERVICE: "snep-validation",
    LLCPD_SOCKET: "",
  };
  const config = await load(file, { role: "initiator", service: ["echo", "./x.js"] }, env);
  expect(config).toMatchObject({ role: "initiator", baud: 230400, logLevel: "warn", device: ["a", "b"] });
  expect(config.service.map(({ use }) => use)).toEqual(["echo", "snep-validation", "./x.js"]);
});

test("paths in the file are relative to the file", async () => {
  const box = sandbox();
  const config = await loadConfig(
    { config: box.write("c.toml", 'inbox = "in"\nservice = ["a.js", "pkg", "@a/b.js"]') },
    {},
  );
  expect([config.inbox, ...config.service.map(({ use }) => use)]).toEqual([
    box.path("in"),
    box.path("a.js"),
    "pkg",
    "@a/b.js",
  ]);
});

test("the socket and the inbox of a user and of the system service, and where clients look", () => {
  const user = { XDG_RUNTIME_DIR: "/run/user/7", XDG_STATE_HOME: "/state", RUNTIME_DIRECTORY: "/run/other" };
  expect(checkConfig({}, user)).toMatchObject({ socket: "/run/user/7/llcpd.sock", inbox: "/state/llcpd/inbox" });
  expect(checkConfig({}, { RUNTIME_DIRECTORY: "/run/llcpd", STATE_DIRECTORY: "/var/lib/llcpd" })).toMatchObject({
    socket: "/run/llcpd/llcpd.sock",
    inbox: "/var/lib/llcpd/inbox",
  });
  expect(socketCandidates(undefined, user)).toEqual(["/run/user/7/llcpd.sock", "/run/llcpd/llcpd.sock"]);
  expect([socketCandidates(undefined, { LLCPD_SOCKET: "b" }), socketCandidates("a", { LLCPD_SOCKET: "b" })]).toEqual([
    ["b"],
    ["a"],
  ]);
});

test.each([
  ['role = "tagret"', 'role must be one of "auto", "initiator", "target", not "tagret"'],
  ["baud = 100000", 'baud must be one of "auto", 9600,'],
  ["[link]\nmiu = 99", "link.miu must be a whole number from 128 to 2175, not 99"],
  ["[link]\nwt = 14", "link.wt gives a response waiting time"],
  ['devcie = "a"', "devcie is not a setting. Did you mean device?"],
  ['log_level = "info"', "log_level is not a setting. Did you mean logLevel?"],
  ["baudrate = 115200", "baudrate is not a setting. Did you mean baud?"],
  ["maxMessages = 5", "maxMessages is not a setting. Did you mean retention.maxMessages?"],
  ['[link]\nrole = "auto"', "link.role is not a setting. Did you mean role? It belongs above the first [table]."],
  ["[retention]\nzzz = 1", "retention.zzz is not a setting. The keys here are maxMessages, maxBytes, maxAgeDays."],
  ["[mqtt]", "mqtt.url is missing"],
  ['[mqtt]\nurl = "mqtt://a"\ntopic = "a/#"', "mqtt.topic must be a topic with no wildcard"],
  ["role = target", "line 1, column 8: "],
])("%j is a mistake that names the file", async (content, message) => {
  await expect(load(content)).rejects.toThrow(`llcpd.toml: ${message}`);
});

test("a mistake in a flag or a variable names that", async () => {
  await expect(loadConfig({ role: "x" }, {})).rejects.toThrow("--role: role must be one of");
  await expect(loadConfig({}, { LLCPD_LOG_LEVEL: "x" })).rejects.toThrow("LLCPD_LOG_LEVEL: logLevel must be one of");
  await expect(loadConfig({ config: "/no/such.toml" }, {})).rejects.toThrow("/no/such.toml: no such file");
});

test.each([
  '[mqtt]\nurl = "mqtt://a"\npassword = 8675309',
  '[mqtt]\npassword = "8675309',
  '[mqtt]\nurl = "me:8675309@a"',
])("an error does not show the password in %j", async (content) => {
  expect((await load(content).catch((error) => error)).message).toMatch(/^(?!.*8675309).*llcpd.toml/s);
});

describe("files saved by Windows editors", () => {
  const text = '# Küche\r\ndevice = "/dev/ä"\r\n';
  test.each([
    ["UTF-8 with a mark", Buffer.from(`\ufeff${text}`)],
    ["UTF-16 little-endian", Buffer.from(`\ufeff${text}`, "utf16le")],
    ["UTF-16 big-endian", Buffer.from(`\ufeff${text}`, "utf16le").swap16()],
    ["UTF-16 with no mark", Buffer.from(text, "utf16le")],
  ])("%s", async (_name, content) => expect((await load(content)).device).toEqual(["/dev/ä"]));

  test("a legacy code page is not guessed at", async () => {
    await expect(load(bytes(Buffer.from(text, "latin1")))).rejects.toThrow("save it as UTF-8");
  });
});
