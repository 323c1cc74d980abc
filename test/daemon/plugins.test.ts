import { mkdirSync } from "node:fs";
import { resolve } from "node:path";
import { expect, test } from "vitest";
import { startDaemon } from "../../src/index.ts";
import { Simulator, VirtualClock } from "../../src/sim/index.ts";
import { rig } from "../support/rig.ts";
import { sandbox } from "../support/sandbox.ts";

test("examples/greeter.js runs, with its option", async () => {
  const { touch, messages } = await rig({
    service: [{ use: resolve("examples/greeter.js"), options: { greeting: "Hi" } }],
  });
  let answer = "";
  const script = async (context) => {
    const connection = await context.connect("urn:nfc:xsn:example.org:greeter");
    await connection.send(Buffer.from("Ada"));
    answer = String(await connection.receive());
  };
  await touch("android-7", { script });
  expect([answer, messages]).toMatchObject(["Hi, Ada!", [{ via: "greeter", records: [{ text: "Ada" }] }]]);
});

test("a handler that throws what cannot be shown as text is logged, and the link goes on", async () => {
  const onLink = () => Promise.reject(Object.create(null));
  const { touch, logs } = await rig({ services: [{ name: "odd", onLink }] });
  expect((await touch("android-7", { send: Buffer.from("d00000", "hex") })).sent).toBe("snep");
  expect(logs).toContainEqual(expect.stringContaining("odd: a value that cannot be shown"));
});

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
  ["./p.mjs", "import 'llcpd/ndef';", 'run "npm link --ignore-scripts llcpd" in its folder'],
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

test("a program can embed the daemon, with a service and a simulator of its own", async () => {
  const clock = new VirtualClock();
  const services = [{ name: "mine", onLink: (context) => context.deliver(Buffer.from("d00000", "hex")) }];
  const daemon = await startDaemon({ simulator: new Simulator({ clock }), socket: false, inbox: false, services });
  const messages = daemon.messages();
  await clock.run(daemon.tap({ message: "hello" }));
  await clock.run(Promise.resolve());
  const vias = [(await messages.next()).value.via, (await messages.next()).value.via];
  await clock.run(daemon.stop());
  expect([vias, (await messages.next()).done, clock.timers]).toEqual([["mine", "snep"], true, 0]);
});
