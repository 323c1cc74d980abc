import { resolve } from "node:path";
import { expect, test } from "vitest";
import { startDaemon } from "../../src/index.ts";
import { Simulator, VirtualClock } from "../../src/sim/index.ts";
import { rig } from "../support/rig.ts";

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
