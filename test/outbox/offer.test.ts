import { expect, test } from "vitest";
import { TAGS } from "../../src/sim/index.ts";
import { textMessage, urlMessage } from "../support/messages.ts";
import { type Rig, rig } from "../support/rig.ts";
import { watch } from "../support/script.ts";

const OFFERED = urlMessage("https://www.example.org");
const kiosk = () => rig({ offer: "www.example.org", emulateTag: true });

async function gets({ touch, clock }: Rig, phone: Parameters<Rig["touch"]>[0]) {
  const { received } = await touch(phone);
  await clock.advance(5000);
  return received.map(({ ndef }) => ndef);
}

test.each(["android-2.3", "android-7", "android-14", "iphone"] as const)(
  "%s gets the offer at each touch, unless a push is waiting",
  async (phone) => {
    const parts = await kiosk();
    expect([await gets(parts, phone), parts.hub.status().queued]).toEqual([[OFFERED], 0]);
    const push = watch(parts.hub.push({ message: "a" }));
    expect([await gets(parts, phone), push.settled]).toEqual([[textMessage("a")], true]);
    expect(await gets(parts, phone)).toEqual([OFFERED]);
  },
);

test("the offer is not written to a tag, nor held up by a push that waits for one", async () => {
  const parts = await kiosk();
  const lift = parts.sim.place(TAGS.type2(textMessage("mine")));
  await parts.clock.advance(2000);
  lift();
  expect([parts.messages.length, parts.hub.status().counters.pushes]).toEqual([1, 0]);
  watch(parts.hub.push({ message: "a", target: "tag" }));
  expect([await gets(parts, "android-7"), parts.hub.status().counters.pushes]).toEqual([[OFFERED], 1]);
});

test("an offer that is longer than a message may be is refused at the start", async () => {
  await expect(rig({ offer: "é".repeat(600), maxMessageBytes: 1024 })).rejects.toThrow("offer is longer");
});

test("a repeating push lets a later push go first", async () => {
  const parts = await rig({ emulateTag: true });
  watch(parts.hub.push({ message: "always", repeat: true }));
  watch(parts.hub.push({ message: "once" }));
  const seen = [await gets(parts, "iphone"), await gets(parts, "iphone")];
  expect(seen).toEqual([[textMessage("once")], [textMessage("always")]]);
});
