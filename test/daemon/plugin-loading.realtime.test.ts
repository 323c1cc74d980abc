import { mkdirSync } from "node:fs";
import { expect, test } from "vitest";
import { sandbox } from "../support/sandbox.ts";

test("a plug-in loads by package name, and one that throws from a timer does not end the daemon", async () => {
  const box = sandbox();
  mkdirSync(box.path("node_modules/llcpd-late"), { recursive: true });
  box.write("node_modules/llcpd-late/package.json", '{"type":"module","exports":{"import":"./main.js"}}');
  box.write(
    "node_modules/llcpd-late/main.js",
    `export default { name: "late", onLink() { setTimeout(() => { throw new Error("boom"); }); Promise.reject(new Error("bang")); } };
     setInterval(() => {}, 1000);`,
  );
  const daemon = await box.daemon(["--device", "sim", "--service", "llcpd-late"]);
  expect((await box.client.tap("a")).via).toBe("snep");
  expect(await daemon.stop()).toMatchObject({ status: 0, stderr: expect.stringMatching(/bang.*boom/s) });
});

test.each([
  ["ecko", undefined, "service ecko: it is not a file, an installed package, or one of snep, npp, echo"],
  ["./missing.js", undefined, "no such file"],
  ["./p.mjs", "export const a = 1;", "its default export must be a service"],
  ["./p.mjs", "export default () => { throw new Error('needs a port'); };", "service ./p.mjs: needs a port"],
  ["./p.mjs", "export default { name: 'a', sap: 4, onConnection() {} };", "another service has SAP 4"],
  ["./p.mjs", "import 'llcpd/ndef';", `ln -sfn '${process.cwd()}' node_modules/llcpd" in its folder`],
  ["./p.mjs", "export default { onLink() {} };", "service ./p.mjs: service without a name"],
  ["./p.mjs", "export default {\n  onLink( {\n};", "p.mjs, line 3)"],
  ["./p.cjs", "\nnull.a;", "p.cjs, line 2)"],
  ["./p.mjs", "\nJSON.parse('{');", "p.mjs, line 2)"],
  ["handover", undefined, "must hold bluetooth, bluetoothLe or wifi"],
])("--service %s stops the start with a reason (%#)", async (use, content, message) => {
  const box = sandbox();
  if (content) box.write(use, content);
  const outcome = await box.llcpd(["run", "--device", "sim", "--service", use]).exited;
  expect(outcome).toMatchObject({ status: 1, stderr: expect.stringContaining(message) });
});

test("config fails for a plug-in that would stop the start, and passes once its hint has been followed", async () => {
  const box = sandbox();
  box.write("p.mjs", "import 'llcpd/ndef'; setInterval(() => {}, 1000); export default () => process.exit(3);");
  const check = () => box.llcpd(["config", "--service", "./p.mjs"]).exited;
  const { status, stderr } = await check();
  await box.start("sh", ["-c", /run "(.*)" in/.exec(stderr)[1]]).exited;
  expect([status, (await check()).status]).toEqual([1, 0]);
});
