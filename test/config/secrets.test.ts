/** Neither `llcpd config` nor an error shows a secret. */
import { expect, test } from "vitest";
import { checkConfig } from "../../src/config/check.ts";
import { hideSecrets } from "../../src/config/secrets.ts";

test.each([
  { mqtt: "mqtt://me:s3cret@host" },
  { mqtt: "s3cret" },
  { mqtt: { url: "mqtt://host", username: 31337 } },
  { mqtt: { url: "mqtt://host", name: "s3cret!" } },
  { service: [{ use: "a", options: "s3cret" }] },
  { resetCommand: "curl -u me:s3cret host" },
  { role: "mqtt://me:s3cret@host" },
])("the error for %j quotes no secret", (settings) => {
  expect(() => checkConfig(settings, {})).toThrow(/^(?!.*(s3cret|31337))options: /);
});

test.each([
  ["mqtt://me:s3c/r@t@host", "mqtt://me:(hidden)@host"],
  ["mqtt://s3cret@host", "mqtt://(hidden)@host"],
  ["wss://host/mqtt?token=s3cret&b=1", "wss://host/mqtt?(hidden)"],
  ["mqtt+ssl://me:s3cret@host", "mqtt+ssl://me:(hidden)@host"],
  ["me:s3cret@host", "me:(hidden)@host"],
  ["--token=s3cret", "--token=(hidden)"],
  ["Authorization: Bearer s3cret", "Authorization: (hidden)"],
  [
    ["tool", "--password", "s3cret"],
    ["tool", "--password", "(hidden)"],
  ],
  ["mqtt://host:1883", "mqtt://host:1883"],
  ["/etc/llcpd/key.pem", "/etc/llcpd/key.pem"],
])("%j is shown as %j", (value, shown) => expect(hideSecrets(value)).toEqual(shown));
