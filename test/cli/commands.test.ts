import { readdirSync, readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { progressBar } from "../../src/cli/progress.ts";
import { snepGet, snepServer } from "../../src/index.ts";
import { decodeMessage, encodeMessage } from "../../src/ndef/index.ts";
import { FILE_REQUEST } from "../support/handover.ts";
import { liveDaemon } from "../support/live.ts";
import { textMessage, urlMessage } from "../support/messages.ts";
import { until } from "../support/processes.ts";
import { sandbox } from "../support/sandbox.ts";

const URL_HEX = "d1010c55046578616d706c652e6f7267";
const utf16 = (text: string) => Buffer.from(`\ufeff${text}\r\n`, "utf16le");

describe("listen", () => {
  test("text from a phone cannot act on a terminal or forge a log line, and JSON keeps it whole", async () => {
    const { box, deliver } = await liveDaemon();
    const nasty = "\x1b]0;x\x07\n\x9b2J\u202e";
    await deliver(
      encodeMessage([
        { recordType: "text", text: nasty },
        { recordType: "url", url: nasty, id: nasty },
        { recordType: "mime", mediaType: nasty },
      ]),
    );
    const [human, json] = await Promise.all(
      [[], ["--json"]].map((flags) => box.llcpd(["listen", "--since", "0", "--count", "1", ...flags]).exited),
    );
    expect(human.stdout.split("\n")).toHaveLength(5);
    expect(JSON.parse(json.stdout).records[0].text).toBe(nasty);
    expect((human.stdout + json.stdout).replaceAll("\n", "")).toMatch(/^[ -~]+$/);

    const other = sandbox();
    const daemon = await other.daemon();
    await other.client.tap({ records: [{ recordType: "mime", mediaType: nasty }] });
    expect((await daemon.stop()).stderr).toMatch(/^(\d{4}-[ -~]+\n)+$/);
  });

  test("says on standard error, without --all, that a phone beamed a file", async () => {
    const { box, sim } = await liveDaemon();
    const listener = box.llcpd(["listen", "--json"]);
    await until(() => listener.stderr);
    await sim.touch("android-7", {
      script: async (phone) => void (await snepGet(await phone.connect(4), FILE_REQUEST)),
    });
    await until(() => listener.stderr.includes("no files"));
    expect(await listener.stop("SIGINT")).toMatchObject({
      stdout: "",
      stderr: expect.stringMatching(/: the phone wanted Bluetooth[^{}]*llcpd takes no files\n/),
    });
  });

  test("--cursor carries on where it stopped, with filters", async () => {
    const { box, deliver } = await liveDaemon();
    await deliver(urlMessage("a:before"));
    const args = ["listen", "--json", "--cursor", "place", "--record-type", "url"];
    const first = box.llcpd(args);
    await until(() => first.stderr && readdirSync(box.folder).includes("place"));
    expect(await first.stop("SIGINT")).toMatchObject({ status: 0, stdout: "" });
    for (const ndef of [urlMessage("a:2"), textMessage("3"), urlMessage("a:4")]) await deliver(ndef);
    for (const seq of [2, 4]) {
      expect(JSON.parse((await box.llcpd([...args, "--count", "1"]).exited).stdout).seq).toBe(seq);
    }
    box.write("place", "four");
    expect(await box.llcpd(args).exited).toMatchObject({
      status: 1,
      stderr: expect.stringContaining("one whole number"),
    });
  });

  test("--exec passes each event on standard input, never through a shell, and goes on after a failure", async () => {
    const { box, deliver } = await liveDaemon();
    for (const text of ["$(touch hacked)", "b"]) await deliver(textMessage(text));
    const program =
      "console.log(process.argv[1], JSON.parse(fs.readFileSync(0)).seq, process.env.LLCPD_TEXT); process.exit(3)";
    const outcome = await box.llcpd([
      "listen",
      "--since",
      "0",
      "--count",
      "2",
      "--exec",
      process.execPath,
      "--",
      "-e",
      program,
      "$HOME",
    ]).exited;
    expect(outcome).toMatchObject({
      status: 0,
      stdout: "$HOME 1 $(touch hacked)\n$HOME 2 b\n",
      stderr: expect.stringContaining("status 3"),
    });
    const missing = await box.llcpd(["listen", "--since", "0", "--cursor", "place", "--exec", "echo hello"]).exited;
    expect([missing.status, missing.stderr, readFileSync(box.path("place"), "utf8")]).toEqual([
      1,
      expect.stringContaining("no such program"),
      "0\n",
    ]);
  });
});

test("status lists the services", async () => {
  const { box } = await liveDaemon({ service: ["snep-validation"] });
  expect((await box.llcpd(["status"]).exited).stdout.match(/^service.*/gm)).toEqual([
    "service   urn:nfc:sn:snep at SAP 4",
    "service   com.android.npp at SAP 16",
    "service   urn:nfc:xsn:nfc-forum.org:snep-validation at SAP 17",
  ]);
});

describe("push", () => {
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

  test("the bar is drawn on a terminal only", () => {
    const drawn = (isTTY: boolean) => {
      const written: string[] = [];
      progressBar({ isTTY, write: (text: string) => written.push(text) }).update({ bytes: 50, total: 100 });
      return written;
    };
    expect([drawn(true), drawn(false)]).toEqual([[expect.stringMatching(/\[#{15} {15}\] 50%/)], []]);
  });
});

test("get prints the response", async () => {
  const { box, sim, hub } = await liveDaemon();
  const get = box.llcpd(["get", "--service", "clock", "time?"]);
  await until(() => hub.status().queued);
  await sim.touch("android-7", { services: [snepServer({ name: "clock", get: () => textMessage("noon") })] });
  expect(await get.exited).toMatchObject({ status: 0, stdout: 'text  "noon" (en)\n' });
});

describe("decode", () => {
  test.each([
    ["hex", [URL_HEX]],
    ["spaced hex", URL_HEX.toUpperCase().match(/../g)],
    ["base64", ["0QEMVQRleGFtcGxlLm9yZw=="]],
    ["raw bytes on standard input", [], Buffer.from(URL_HEX, "hex")],
    ["a C array saved by Notepad", ["-"], utf16(URL_HEX.replace(/../g, "0x$&,\r\n"))],
  ])("reads %s", async (_name, args, input) => {
    const { stdout } = await sandbox().llcpd(["decode", ...args], { input }).exited;
    expect(stdout).toBe("an NDEF message of 16 bytes with 1 record\n  url   https://example.org\n");
  });

  test("takes the TLVs off a dump, and says so", async () => {
    const { stdout } = await sandbox().llcpd(["decode", `0103a00c340310${URL_HEX}fe000000`]).exited;
    expect(stdout).toMatch(/^a dump of a tag; its TLVs were taken off\n.*\n {2}url {3}https:\/\/example.org\n$/);
  });

  test("reads a listing whose remarks are not UTF-8", async () => {
    const input = Buffer.from("# Küche\nPage 4: 03 03 D0 00\nPage 5: 00 FE 00 00\n", "latin1");
    expect((await sandbox().llcpd(["decode"], { input }).exited).stdout).toContain("3 bytes with 1 record");
  });

  test.each([
    ["D1010C5402656E48656C6C6F20576F726C64", "data at offset 16 follows the end of the message"],
    ["d10", "odd number of digits"],
    ["missing.ndef", "missing.ndef: no such file"],
  ])("explains what is wrong with %s", async (argument, problem) => {
    expect(await sandbox().llcpd(["decode", argument]).exited).toMatchObject({
      status: 1,
      stderr: expect.stringContaining(problem),
    });
  });
});

test("config prints what is in effect, with secrets hidden", async () => {
  const box = sandbox();
  const file =
    '[mqtt]\nurl = "mqtt://me:s3cret@host"\npassword = "s3cret"\n[[service]]\nuse = "handover"\noptions.wifi = { ssid = "net", key = "s3cret" }';
  const { stdout } = await box.llcpd(["config", "--config", box.write("c.toml", file), "--role", "target"]).exited;
  expect(stdout).toMatch(/role = "target".*mqtt:\/\/me:\(hidden\)@host.*ssid = "net"/s);
  expect(stdout).not.toContain("s3cret");
});

test.each([
  [[], "Name a command"],
  [["push", "--target", "phone", "a"], "Invalid values"],
  [["run", "--role", "boss"], "role must be one of"],
  [["lisen"], "Did you mean listen?"],
  [["run", "--devise", "sim"], "Unknown argument: devise"],
  [["listen", "--since", "soon"], "--since takes a number"],
  [["push", "a", "--url", "b"], "Give one message"],
  [["status", "--socket", "a", "--socket", "b"], "--socket is given twice"],
])("llcpd %j is a usage error", async (args, message) => {
  expect(await sandbox().llcpd(args).exited).toMatchObject({
    status: 2,
    stdout: "",
    stderr: expect.stringContaining(message),
  });
});
