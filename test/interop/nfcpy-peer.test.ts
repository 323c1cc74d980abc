import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { randomBytes, seededRandom } from "../../src/base/random.ts";
import { encodeMessage } from "../../src/ndef/encoder.ts";
import { blobMessage, bytesOf } from "../support/messages.ts";
import { facingNfcpy, python, ROLES } from "../support/nfcpy.ts";
import { hasNfcpy } from "../support/outside.ts";
import { type Sandbox, sandbox } from "../support/sandbox.ts";

const VALIDATION = "urn:nfc:xsn:nfc-forum.org:snep-validation";

async function firstMessage(box: Sandbox) {
  for await (const message of box.client.messages({ since: 0 })) return message;
  throw new Error("no message");
}

describe.skipIf(!hasNfcpy).each(ROLES)("nfcpy as the phone, llcpd as %s", (role) => {
  test("beam.py sends a text", async () => {
    const box = sandbox();
    (await facingNfcpy(box, role)).example("beam.py", "send", "text", "Grüße from nfcpy");
    expect(await firstMessage(box)).toMatchObject({ via: "snep", records: [{ text: "Grüße from nfcpy" }] });
    expect((await box.client.status()).link).toMatchObject({ role, rate: 424, peer: { version: "1.3" } });
  });

  test.each(["106", "212", "424"])("beam.py sends a 20 kB file at %s kbit/s", async (rate) => {
    const box = sandbox();
    const content = randomBytes(seededRandom(20), 20_000);
    const { example } = await facingNfcpy(box, role, ["--config", box.write("llcpd.toml", `[link]\nrate = ${rate}`)]);
    example("beam.py", "--bitrate", rate, "send", "file", "-t", "application/x-test", box.write("file", content));
    const { records } = await firstMessage(box);
    expect(records).toMatchObject([{ mediaType: "application/x-test", payload: content.toString("base64") }]);
    expect((await box.client.status()).link?.rate).toBe(Number(rate));
  });

  test("beam.py receives a push of 20 kB", async () => {
    const box = sandbox();
    const beam = (await facingNfcpy(box, role)).example("beam.py", "recv", "save", box.path("saved"));
    expect(await box.client.push(blobMessage(20_000))).toMatchObject({ via: "snep" });
    await beam.stop("SIGINT");
    expect(readFileSync(box.path("saved"))).toEqual(blobMessage(20_000));
  });

  test("our clients Put to and Get from snep-test-server", async () => {
    const box = sandbox();
    (await facingNfcpy(box, role)).example("snep-test-server.py");
    const record = { recordType: "mime", id: "1" };
    const stored = encodeMessage([{ ...record, payload: randomBytes(seededRandom(1), 5000) }]);
    const get = (id: string, maxLength?: number) =>
      box.client.get({ records: [{ ...record, id }] }, { service: VALIDATION, maxLength });
    await box.client.push(stored, { service: VALIDATION });
    expect(bytesOf(await get("1"))).toEqual(stored);
    await expect(get("2")).rejects.toMatchObject({ code: "NOT_FOUND" });
    await expect(get("1", 100)).rejects.toMatchObject({ code: "EXCESS_DATA" });
    await expect(box.client.push(blobMessage(20_000), { service: VALIDATION })).rejects.toMatchObject({
      code: "REJECT",
    });
  });
});

test.skipIf(!hasNfcpy)("nfcpy's handover client gets a valid answer", async () => {
  const box = sandbox();
  const config = `[[service]]
    use = "handover"
    options.bluetooth = { address = "01:23:45:67:89:AB", name = "Speaker" }
    options.wifi = { ssid = "Guests", key = "open sesame" }`;
  const { device } = await facingNfcpy(box, "target", ["--config", box.write("llcpd.toml", config)]);
  const client = python(box, "handover_client.py", [device]);
  await client.waitFor(/}\n/);
  expect(JSON.parse(client.stdout)).toEqual({
    version: "1.2",
    references: ["0", "1"],
    ids: ["0", "1"],
    address: "01:23:45:67:89:AB",
    name: "Speaker",
    ssid: "Guests",
    key: "open sesame",
  });
  expect(await firstMessage(box)).toMatchObject({ via: "handover", records: [{ recordType: "Hr" }, {}, {}] });
});
