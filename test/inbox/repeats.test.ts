/** Android tries again for five seconds after each broken link, however many links break. */
import { expect, test, vi } from "vitest";
import { Repeats } from "../../src/inbox/repeats.ts";
import type { Service } from "../../src/services/service.ts";
import { textMessage } from "../support/messages.ts";
import { rig } from "../support/rig.ts";

const MESSAGE = textMessage("once");

/** Takes a message as if the phone had left before it heard our answer. */
const unheard: Service = {
  name: "unheard",
  async onConnection(connection, context) {
    await context.deliver(MESSAGE, { confirm: () => Promise.reject(new Error("gone")) });
    await connection.send(Buffer.of(0));
  },
};

test.each([
  ["two short links in between", [3000, "link", 3000, "link", 3000], 1],
  ["a long gap before a short link", [6000, "link", 1000], 2],
  ["a long gap after a short link", [3000, "link", 6000], 2],
  ["another phone's message in between", [3000, "other", 3000], 2],
] as const)("with %s", async (_name, steps, deliveries) => {
  const { touch, clock, messages } = await rig({ services: [unheard] });
  await touch("android-7", { script: async (phone) => void (await (await phone.connect("unheard")).receive()) });
  for (const step of steps) {
    if (typeof step === "number") await clock.advance(step);
    else await touch("android-7", step === "other" ? { send: textMessage("other") } : {});
  }
  expect((await touch("android-7", { send: MESSAGE })).sent).toBe("snep");
  expect(messages.filter(({ ndef }) => ndef === MESSAGE.toString("base64"))).toHaveLength(deliveries);
});

const done = async () => {};
const fail = () => Promise.reject(new Error("failed"));
const FIRST = { reader: "a", startedAt: 0, endedAt: 100 };

test.each([
  ["the same bytes on the same reader are a repeat", MESSAGE, "a", 1],
  ["the same bytes on another reader are a new message", MESSAGE, "b", 2],
  ["other bytes on the same reader are a new message", textMessage("other"), "a", 2],
])("after a missed Success, %s", async (_name, ndef, reader, times) => {
  const [repeats, store] = [new Repeats(), vi.fn(done)];
  await repeats.once(MESSAGE, FIRST, store, fail);
  await repeats.once(ndef, { reader, startedAt: 200 }, store, done);
  expect(store).toHaveBeenCalledTimes(times);
});

test("a message that could not be stored is stored when the phone sends it again", async () => {
  const [repeats, store] = [new Repeats(), vi.fn(done)];
  await expect(repeats.once(MESSAGE, FIRST, fail, done)).rejects.toThrow("failed");
  await repeats.once(MESSAGE, { reader: "a", startedAt: 200 }, store, done);
  expect(store).toHaveBeenCalledTimes(1);
});
