/** Against Debian's mosquitto, on loopback. */
import { chmodSync, readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { countingPhone } from "../support/counting-phone.ts";
import { broker, watcher } from "../support/mosquitto.ts";
import { findProgram } from "../support/outside.ts";
import { until } from "../support/processes.ts";
import { ptyReader } from "../support/pty-reader.ts";
import { type Sandbox, sandbox } from "../support/sandbox.ts";

const configFor = (box: Sandbox, url: string, more = "") => [
  "--config",
  box.write("llcpd.toml", `[mqtt]\nurl = "${url}"\nname = "hall"\n${more}`),
];

test("each acknowledged message is published at least once, in order, across restarts of the broker and kills of the daemon", async () => {
  const box = sandbox();
  const mosquitto = await broker(box);
  const { on } = await watcher(mosquitto.url);
  const { path, touch } = await ptyReader();
  const args = ["--device", path, ...configFor(box, mosquitto.url)];
  let daemon = await box.daemon(args);
  const { script, acknowledged } = countingPhone();
  const someMore = (before = acknowledged.length) => until(() => acknowledged.length > before + 10);
  void touch("android-7", { script, limitMs: 600_000 });
  for (let [round, running] = [0, mosquitto.first]; round < 3; round++) {
    await someMore();
    await running.stop();
    await someMore();
    if (round > 0) daemon = await daemon.stop("SIGKILL").then(() => box.daemon(args));
    running = await mosquitto.start();
  }
  const expected = [...acknowledged];
  const published = () => [...new Set(on("llcpd/hall/message").map((payload) => JSON.parse(payload).records[0].text))];
  await until(() => published().includes(expected.at(-1)));
  expect(published().filter((text) => expected.includes(text))).toEqual(expected);
});

test("availability, the last will, and Home Assistant's discovery and event", async () => {
  const box = sandbox();
  const { url } = await broker(box);
  const { on, seen, client } = await watcher(url);
  const daemon = await box.daemon(["--device", "sim", ...configFor(box, url)]);
  await until(() => on("llcpd/hall/availability").length);
  // Pushing is off by default.
  await client.publishAsync("llcpd/hall/push", "hello", { qos: 1 });
  expect((await box.client.tap("a/#/+")).received).toEqual([]);
  await until(() => on("llcpd/hall/event").length);

  const event = JSON.parse(on("homeassistant/event/llcpd_hall/message/config")[0]);
  const sensor = JSON.parse(on("homeassistant/binary_sensor/llcpd_hall/reader/config")[0]);
  expect(event).toMatchObject({
    unique_id: "llcpd_hall_message",
    device: { identifiers: ["llcpd_hall"] },
  });
  expect([event.availability_topic, sensor.availability_topic]).toEqual([undefined, "llcpd/hall/availability"]);
  const fired = JSON.parse(on(event.state_topic)[0]);
  expect([event.event_types, fired.text, on(sensor.state_topic).at(-1)]).toEqual([
    [fired.event_type],
    "a/#/+",
    sensor.payload_on,
  ]);
  expect(
    seen.filter(([topic]) => !/^(homeassistant\/\w+\/llcpd_hall\/\w+\/config|llcpd\/hall\/\w+)$/.test(topic)),
  ).toEqual([]);

  await box.client.tap(undefined, { tag: "no-ndef" });
  const scanner = JSON.parse(on("homeassistant/tag/llcpd_hall/scanner/config")[0]);
  await until(() => on("llcpd/hall/tag").length === 2);
  expect([on(scanner.topic), scanner.device]).toEqual([["D1-E2-F3-04"], event.device]);

  const records = [{ recordType: "url", url: "https://www.home-assistant.io/tag/hall-lamp" }];
  await box.client.tap({ records }, { tag: "type2" });
  await until(() => on("llcpd/hall/tag").length === 4 && on(scanner.topic).length > 1);

  await daemon.stop("SIGKILL");
  await until(() => on("llcpd/hall/availability").length === 2);
  await (await box.daemon(["--device", "sim", ...configFor(box, url)])).waitFor("connected to the broker");
  await until(() => on("llcpd/hall/availability").length === 3);
  expect(on("llcpd/hall/availability")).toEqual(["online", "offline", "online"]);
  expect(on(scanner.topic)).toEqual(["D1-E2-F3-04", "hall-lamp"]);
});

test("with TLS and a password, and pushing from a topic switched on", async () => {
  const box = sandbox();
  const subject = ["-subj", "/CN=localhost", "-addext", "subjectAltName=IP:127.0.0.1"];
  await box.start("openssl", [
    "req",
    "-x509",
    "-newkey",
    "rsa:2048",
    "-nodes",
    "-keyout",
    "key.pem",
    "-out",
    "ca.pem",
    ...subject,
  ]).exited;
  await box.start(findProgram("mosquitto_passwd"), ["-b", "-c", "passwords", "llcpd", "s3cret"]).exited;
  chmodSync(box.path("passwords"), 0o600);
  const { port } = await broker(
    box,
    `certfile ${box.path("ca.pem")}`,
    `keyfile ${box.path("key.pem")}`,
    `password_file ${box.path("passwords")}`,
  );
  const url = `mqtts://127.0.0.1:${port}`;
  const { on, client } = await watcher(url, {
    ca: readFileSync(box.path("ca.pem")),
    username: "llcpd",
    password: "s3cret",
  });
  await client.publishAsync("llcpd/hall/push", "stale", { qos: 1, retain: true });

  for (const [more, problem] of [
    ['username = "llcpd"\npassword = "s3cret"', /self.signed certificate/],
    ['ca = "ca.pem"\nusername = "llcpd"\npassword = "wrong"', /Not authorized/],
  ] as const) {
    const refused = await box.daemon(["--device", "sim", ...configFor(box, url, more)]);
    await refused.waitFor(problem);
    expect((await refused.stop()).status).toBe(0);
  }

  const settings = configFor(box, url, 'ca = "ca.pem"\nusername = "llcpd"\nallowPush = true');
  const daemon = await box.daemon(["--device", "sim", ...settings], { env: { LLCPD_MQTT_PASSWORD: "s3cret" } });
  await until(() => on("llcpd/hall/availability").length);
  for (const payload of ["www.example.org\n", '{"message":"hi"}', '{"message":1}']) {
    await client.publishAsync("llcpd/hall/push", payload, { qos: 1 });
  }
  await until(() => on("llcpd/hall/push/result").length);
  expect((await box.client.tap()).received).toMatchObject([
    { records: [{ url: "https://www.example.org" }] },
    { records: [{ text: "hi" }] },
  ]);
  await until(() => on("llcpd/hall/push/result").length === 3);
  expect(on("llcpd/hall/push/result").map((payload) => JSON.parse(payload))).toMatchObject([
    { error: { code: "INVALID_PARAMS" } },
    { via: "snep" },
    { via: "snep" },
  ]);
  expect((await daemon.stop()).stderr).not.toContain("s3cret");
  await until(() => on("llcpd/hall/availability").at(-1) === "offline");
});
