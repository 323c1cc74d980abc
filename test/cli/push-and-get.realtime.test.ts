import { expect, test } from "vitest";
import { snepServer } from "../../src/index.ts";
import { decodeMessage } from "../../src/ndef/index.ts";
import { liveDaemon } from "../support/live.ts";
import { textMessage, URL_HEX, utf16 } from "../support/messages.ts";
import { until } from "../support/processes.ts";
import { sandbox } from "../support/sandbox.ts";

test("takes each form of message", async () => {
  const { box, sim, hub } = await liveDaemon();
  const url = { url: "https://example.org" };
  const forms: [string[], object, string?][] = [
    [["hello", "world"], { text: "hello world" }],
    [["please", "help"], { text: "please help" }],
    [
      ["--file", box.write("card.vcf", utf16("FN:Jürgen"))],
      { text: "FN:Jürgen\r\n", payload: Buffer.from("FN:Jürgen\r\n").toString("base64") },
    ],
    [["--", "-5 degrees"], { text: "-5 degrees" }],
    [["https://example.org"], url],
    [["--text", "https://example.org", "--lang", "de"], { text: "https://example.org", lang: "de" }],
    [[], { text: "piped" }, "piped\n"],
    [["-"], url, "https://example.org\r\n"],
    [["--file", box.write("a.png", "PNG")], { mediaType: "image/png", payload: btoa("PNG") }],
    [["--file", "-", "--type", "a/b"], { mediaType: "a/b", payload: btoa("x\n") }, "x\n"],
    [["--ndef", URL_HEX], url],
    [["--ndef", box.write("raw", Buffer.from(URL_HEX, "hex"))], url],
    [["--ndef", box.write("hex.txt", utf16(URL_HEX))], url],
    [["--records", box.write("r.json", utf16('[{"recordType":"url","url":"https://example.org"}]'))], url],
  ];
  const pushes = [];
  for (const [args, , input] of forms) {
    pushes.push(box.llcpd(["push", ...args], { input }));
    await until(() => hub.status().queued === pushes.length || pushes.at(-1).child.exitCode);
  }
  const { received } = await sim.touch("android-7");
  expect(received.flatMap(({ ndef }) => decodeMessage(ndef))).toMatchObject(forms.map(([, record]) => record));
  for (const { exited } of pushes) {
    expect(await exited).toEqual({
      status: 0,
      stdout: "delivered by snep on sim\n",
      stderr: expect.stringMatching(/^llcpd: sending (text|url|mime) .*\n$/),
    });
  }
});

test("names the flag for the other meaning of a text, and says what it sends", async () => {
  const box = sandbox();
  box.write("card.vcf", "");
  const outcomes = await Promise.all(["example.org", "card.vcf"].map((text) => box.llcpd(["push", text]).exited));
  expect(outcomes.map(({ stderr }) => stderr)).toEqual([
    expect.stringMatching(/use --url https:..example.org\n.*sending text "example.org"/),
    expect.stringMatching(/use --file card.vcf\n.*sending text "card.vcf"/),
  ]);
});

test("says why it failed", async () => {
  const { box, sim, hub } = await liveDaemon();
  expect(await box.llcpd(["push", "--timeout", "0.05", "a"]).exited).toMatchObject({
    status: 1,
    stderr: expect.stringContaining("in time"),
  });
  const push = box.llcpd(["push", "a"]);
  await until(() => hub.status().queued);
  await sim.touch("no-beam");
  expect(await push.exited).toMatchObject({ status: 1, stderr: expect.stringContaining("this phone has no Beam") });
});

test("--repeat serves every phone until Ctrl-C, across a restart of the daemon", async () => {
  const { box, sim, hub, stop } = await liveDaemon();
  const push = box.llcpd(["push", "--repeat", "a"]);
  await until(() => hub.status().queued);
  await sim.touch("android-7", { staysFor: 1 });
  await push.waitFor("snep");
  await stop();
  const again = await liveDaemon({}, box);
  await until(() => again.hub.status().queued);
  await again.sim.touch("android-2.3", { staysFor: 1 });
  await push.waitFor("npp");
  expect(await push.stop("SIGINT")).toMatchObject({
    status: 0,
    stdout: "delivered by snep on sim\ndelivered by npp on sim\n",
  });
});

test("get prints the response", async () => {
  const { box, sim, hub } = await liveDaemon();
  const get = box.llcpd(["get", "--service", "clock", "time?"]);
  await until(() => hub.status().queued);
  await sim.touch("android-7", { services: [snepServer({ name: "clock", get: () => textMessage("noon") })] });
  expect(await get.exited).toMatchObject({ status: 0, stdout: 'text  "noon" (en)\n' });
});
