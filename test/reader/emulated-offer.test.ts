/** Which request the emulated tag shows, and what becomes of one that is cut off. */
import { expect, onTestFinished, test, vi } from "vitest";
import { EmulatedFile } from "../../src/tags/emulation/file.ts";
import { FILE_REQUEST } from "../support/handover.ts";
import { blobMessage, textMessage } from "../support/messages.ts";
import { rig } from "../support/rig.ts";
import { watch } from "../support/script.ts";
import { twoReaders } from "../support/two-readers.ts";

const long = { message: { ndef: blobMessage(700).toString("base64") } };

/** Runs `action` once, when a phone has begun to read the message. */
function onFirstRead(action: () => void) {
  const spy = vi.spyOn(EmulatedFile.prototype, "read").mockImplementation(function (this: EmulatedFile, ...args) {
    spy.mockRestore();
    action();
    return this.read(...args);
  });
  onTestFinished(() => spy.mockRestore());
}

test("a push that is cancelled is gone from the tag when the phone selects it again", async () => {
  const { hub, touch, clock } = await rig({ emulateTag: true, role: "target" });
  const cancel = new AbortController();
  const push = watch(hub.push(long, { signal: cancel.signal }));
  onFirstRead(() => clock.after(0, () => cancel.abort()));
  await touch("iphone", { signal: cancel.signal });
  expect(await touch("iphone")).toMatchObject({ received: [], links: [expect.anything()] });
  expect(push.error).toMatchObject({ code: "CANCELLED" });
});

test("a get, a push to a service and a push to a tag are never shown", async () => {
  const { hub, touch, clock } = await rig({ emulateTag: true });
  watch(hub.get({ message: { ndef: FILE_REQUEST.toString("base64") } }));
  for (const params of [{ service: "store" }, { target: "tag" }]) watch(hub.push({ message: "hidden", ...params }));
  watch(hub.push({ message: "shown" }));
  const { received } = await touch("iphone");
  await clock.advance(500);
  expect([received, hub.status().queued]).toMatchObject([[{ ndef: textMessage("shown") }], 3]);
});

test("a push goes to another reader if its own fails while a phone reads it", async () => {
  const { hub, sim, sim2, touch, clock } = await twoReaders({ emulateTag: true });
  const push = watch(hub.push(long));
  onFirstRead(() => sim.cable.unplug());
  await touch("iphone", { limitMs: 2000 });
  await clock.run(sim2.touch("android-7"));
  expect(push.value).toEqual({ via: "snep", reader: "sim2" });
});
