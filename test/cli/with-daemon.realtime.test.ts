/** Commands against a daemon process, whose simulated reader keeps real time. */
import { createHash } from "node:crypto";
import { expect, test } from "vitest";
import { textMessage } from "../support/messages.ts";
import { until } from "../support/processes.ts";
import { sandbox } from "../support/sandbox.ts";

test("demo shows three pushes arriving, and says that it is simulated and how to use a real reader", async () => {
  const { status, stdout } = await sandbox().llcpd(["demo"]).exited;
  expect(status).toBe(0);
  expect(stdout).toMatch(
    /SIMULATED.*#1 .* by snep.*https:.*#2 .* by npp.*#3 .*20030 bytes by snep.*--device \/dev\/serial0/s,
  );
});

test("run, tap, listen and status work together", async () => {
  const box = sandbox();
  await box.daemon();
  const listen = box.llcpd(["listen", "--count", "2"]);
  await listen.waitFor("listening");
  expect((await box.llcpd(["tap", "https://example.org"]).exited).stdout).toBe(
    "the simulated phone sent its message by snep\n",
  );
  await box.llcpd(["tap", "--phone", "android-2.3", "007", "1e3"]).exited;
  expect((await listen.exited).stdout).toMatch(
    /^#1 .* 16 bytes by snep on sim\n {2}url {3}https:\/\/example.org\n#2 .* by npp on sim\n {2}text {2}"007 1e3" \(en\)\n$/,
  );
  expect((await box.llcpd(["status"]).exited).stdout).toMatch(
    /sim \(simulated\) is up: PN532 v1.6 at 921600 baud.*2 messages/s,
  );
});

test("tap has tags and phones without Beam, and listen prints them as NFC data packages", async () => {
  const box = sandbox();
  await box.daemon(["--device", "sim", "--emulate-tag"]);
  for (const args of [
    ["--tag", "type2", "hello"],
    ["--phone", "iphone", "https://example.org"],
  ]) {
    expect(await box.llcpd(["tap", ...args]).exited).toMatchObject({
      status: 0,
      stdout: expect.stringMatching(/by (emulated-)?tag/),
    });
  }
  const { stdout } = await box.llcpd(["listen", "--since", "0", "--count", "2", "--format", "nfc-data"]).exited;
  const [tag, phone] = stdout
    .trim()
    .split("\n")
    .map((line) => JSON.parse(line).nfc_data);
  expect(tag).toEqual({
    id: expect.stringMatching(/^[0-9a-f]{8}-[0-9a-f]{4}-8[0-9a-f]{3}-8[0-9a-f]{3}-[0-9a-f]{12}$/),
    timestamp: expect.any(String),
    device_id: "sim",
    tag_info: { type: "MIFARE_ULTRALIGHT", uid: "04a1b2c3d4e580", technology: "type2", atqa: "0044", sak: "00" },
    raw_data: {
      format: "base64",
      data: "0QEIVAJlbmhlbGxv",
      size: 12,
      checksum: createHash("md5").update(textMessage("hello")).digest("hex"),
    },
    parsed_data: {
      format: "ndef",
      records: [
        { type: "text", tnf: 1, type_name: "T", payload: "hello", metadata: { encoding: "UTF-8", language: "en" } },
      ],
    },
    read_metadata: { read_time_ms: expect.any(Number), read_attempts: 1, error_count: 0 },
  });
  expect([phone.tag_info, phone.parsed_data.records[0].type, phone.read_metadata]).toEqual([
    { type: "NDEF", technology: "emulated-tag" },
    "uri",
    undefined,
  ]);

  const push = box.llcpd(["push", "--target", "tag", "written"]);
  await until(async () => (await box.client.status()).queued);
  expect((await box.llcpd(["tap", "--tag", "type2-blank"]).exited).stdout).toContain('"written"');
  expect((await push.exited).stdout).toBe("delivered by tag 04:b1:a2:c3:d4:e5:80 on sim\n");
});
