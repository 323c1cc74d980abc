/** Requests for tags as programs make them: over the socket, with the Node client and with its Web NFC. */
import { expect, test } from "vitest";
import { liveDaemon, rawClient } from "../support/live.ts";
import { until } from "../support/processes.ts";
import { numbered, serialOf, stateOf } from "../support/two-readers.ts";
import { webNfc } from "../support/web-nfc.ts";

test("the client reads a tag, writes it by name, and is told what became of it", async () => {
  const [tag, { client, lay }] = [numbered(1), await liveDaemon()];
  await lay(tag);
  const { serialNumber, records } = await client.read();
  await client.push(`${records[0].text} and new`, { serialNumber });
  await expect(client.push("x".repeat(200), { serialNumber })).rejects.toMatchObject({
    code: "TOO_SMALL",
    tag: { serialNumber, reader: "sim", changed: false },
  });
  expect(stateOf(tag)).toBe("old and new");
});

test("a cancel that comes too late says so, and the lock answers that it is done", async () => {
  const [tag, { box, hub, lay, sim }] = [numbered(1), await liveDaemon()];
  const { send, next } = await rawClient(box.socket);
  await lay(tag);
  // The tag's time stands still from the first step of the lock until the daemon has the cancel.
  const cancelled = until(() => tag.memory[15] !== 0).then(async () => {
    send("cancel", { id: 1 }, 2);
    send("status", {}, 3);
    expect(await next()).toMatchObject({ id: 3 });
  });
  sim.air.clock.waitFor = async () => tag.memory[15] !== 0 && cancelled;
  send("lock", {}, 1);
  await cancelled;
  expect([await next(), await next()].sort((a, b) => a.id - b.id)).toMatchObject([
    { result: { serialNumber: serialOf(1) } },
    { result: { cancelled: false } },
  ]);
  expect([stateOf(tag), hub.status().queued]).toEqual(["old, locked", 0]);
});

test("in Node, a write that answers a reading goes to that tag, also as a retry, with another on the second reader", async () => {
  const { lay, scan, hub } = await webNfc({ second: true });
  const [resting, tags, written] = [numbered(9), [1, 2, 3].map(numbered), []];
  await lay(resting);
  const reader = await scan();
  reader.onreading = async ({ serialNumber }) => {
    if (serialNumber === serialOf(9)) return;
    written.push(await reader.write("x".repeat(200)).catch(() => reader.write(serialNumber)));
  };
  for (const [index, tag] of tags.entries()) {
    const lift = await lay(tag, "sim2");
    await until(() => written.length > index);
    await lift();
  }
  reader.write("one more").catch(() => {});
  expect(await until(() => hub.status().waiting[0])).toMatchObject({ reader: "sim2" });
  expect([resting, ...tags].map(stateOf)).toEqual(["old", ...[1, 2, 3].map(serialOf)]);
});

test("in Node, a loop of writes goes to one tag after another, also while the program scans", async () => {
  const { lay, scan, writer } = await webNfc();
  await scan();
  const [tags, written] = [[1, 2, 3].map(numbered), []];
  void (async () => {
    for (const text of ["a", "b", "c"]) written.push(await writer.push(text, { ignoreRead: false }));
  })();
  for (const [index, tag] of tags.entries()) {
    const lift = await lay(tag);
    await until(() => written.length > index);
    await lift();
  }
  expect(tags.map(stateOf)).toEqual(["a", "b", "c"]);
});
