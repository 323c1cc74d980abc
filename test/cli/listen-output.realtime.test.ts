/** What `listen` prints, and what it hands to a program. */
import { readdirSync, readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { snepGet } from "../../src/index.ts";
import { encodeMessage } from "../../src/ndef/index.ts";
import { FILE_REQUEST } from "../support/handover.ts";
import { liveDaemon } from "../support/live.ts";
import { textMessage, urlMessage } from "../support/messages.ts";
import { until } from "../support/processes.ts";
import { sandbox } from "../support/sandbox.ts";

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
