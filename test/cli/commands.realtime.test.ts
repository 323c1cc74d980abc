import { expect, test } from "vitest";
import { liveDaemon } from "../support/live.ts";
import { sandbox } from "../support/sandbox.ts";

test("status lists the services", async () => {
  const { box } = await liveDaemon({ service: ["snep-validation"] });
  expect((await box.llcpd(["status"]).exited).stdout.match(/^service.*/gm)).toEqual([
    "service   urn:nfc:sn:snep at SAP 4",
    "service   com.android.npp at SAP 16",
    "service   urn:nfc:xsn:nfc-forum.org:snep-validation at SAP 17",
  ]);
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
  [[], "llcpd listen "],
  [["run", "--poll-ms", "fast"], "--poll-ms takes a number"],
  [["push", "--target", "phone", "a"], "Invalid values"],
  [["run", "--role", "boss"], "role must be one of"],
  [["help", "psh"], "Did you mean push?"],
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

test("help with a command's name is that command's help", async () => {
  const [word, flag] = await Promise.all(
    [
      ["help", "push"],
      ["push", "--help"],
    ].map((args) => sandbox().llcpd(args).exited),
  );
  expect([word, word.stdout]).toEqual([flag, expect.stringContaining("Usage: llcpd push")]);
});
