/** Which ID a tag scans as, and what Home Assistant's event takes as its text. */
import { expect, test } from "vitest";
import type { MessageEvent, TagEvent } from "../../src/api/protocol.ts";
import { eventPayload } from "../../src/mqtt/home-assistant.ts";
import { scanId } from "../../src/mqtt/tag-scan.ts";
import { decodeMessage, encodeMessage } from "../../src/ndef/index.ts";
import { textMessage, urlMessage } from "../support/messages.ts";
import { rig } from "../support/rig.ts";

const PREFIX = "https://www.home-assistant.io/tag/";
const SERIAL_ID = "04-A1-B2-C3-D4-E5-80";
const TAG: TagEvent = {
  time: "",
  state: "arrived",
  reader: "sim",
  serialNumber: "04:a1:b2:c3:d4:e5:80",
  technology: "type2",
  content: "message",
};

async function scanner() {
  const { hub, clock } = await rig();
  return {
    clock,
    scan: (change: Partial<TagEvent> = {}) => scanId({ ...TAG, ...change }, hub, clock),
    store: (ndef: Buffer, serialNumber = TAG.serialNumber, via = "tag", reader = "sim") =>
      hub.inbox.deliver(ndef, { visit: { reader, startedAt: 0 }, via, serialNumber }),
  };
}

test.each([
  [urlMessage(`${PREFIX}hall-lamp`), "hall-lamp"],
  [urlMessage(`${PREFIX}hall-lamp\0`), "hall-lamp"],
  [encodeMessage([{ recordType: "empty" }, { recordType: "smart-poster", url: `${PREFIX}A` }]), "A"],
  [urlMessage(PREFIX), SERIAL_ID],
  [urlMessage(`https://example.org/${PREFIX}a`), SERIAL_ID],
  [textMessage("a"), SERIAL_ID],
])("a tag with a message scans by its URL or its serial number (%#)", async (ndef, id) => {
  const { scan, store } = await scanner();
  const scanned = scan();
  await store(ndef);
  expect(await scanned).toBe(id);
});

test("an earlier message does not count, nor one from a phone, another tag or another reader", async () => {
  const { scan, store } = await scanner();
  const wrong = urlMessage(`${PREFIX}wrong`);
  await store(wrong);
  const scanned = scan();
  await store(wrong, "01:02:03:04");
  await store(wrong, TAG.serialNumber, "snep");
  await store(wrong, TAG.serialNumber, "tag", "other");
  await store(urlMessage(`${PREFIX}right`));
  expect(await scanned).toBe("right");
});

test("a message that is not stored in time does not scan", async () => {
  const { scan, clock } = await scanner();
  await expect(clock.run(scan(), Infinity)).rejects.toThrow("not stored within 10 s");
});

test("a random serial number scans only by a URL, and a removal never", async () => {
  const { scan, store } = await scanner();
  const serialNumber = "08:01:02:03";
  const scans = [
    scan({ serialNumber, randomId: true }),
    scan({ serialNumber, randomId: true, content: "none" }),
    scan({ state: "removed" }),
    scan({ content: "empty" }),
  ];
  await store(urlMessage(`${PREFIX}a`), serialNumber);
  expect(await Promise.all(scans)).toEqual(["a", undefined, undefined, SERIAL_ID]);
});

test("the event's text is that of a Text record, before that of a file", () => {
  const file = { recordType: "mime", mediaType: "text/plain", text: "file" };
  const records = decodeMessage(encodeMessage([file, { recordType: "text", text: "note" }]));
  expect(JSON.parse(eventPayload({ records } as unknown as MessageEvent)).text).toBe("note");
});
