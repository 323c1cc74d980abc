/** The inbox on a disk that is tidied, full, faulty or hung. */
import * as fs from "node:fs";
import { join } from "node:path";
import { afterEach, expect, test, vi } from "vitest";
import { deferred } from "../../src/base/deferred.ts";
import { fileHandles, inboxAt } from "../support/inbox-at.ts";
import { until } from "../support/processes.ts";
import { sandbox } from "../support/sandbox.ts";
import { watch } from "../support/script.ts";

afterEach(() => {
  vi.restoreAllMocks();
  vi.useRealTimers();
});

/** Fails every write of a new file while `isFull` says so. */
async function fillDisk(isFull: () => boolean) {
  const handles = await fileHandles();
  const { writeFile } = handles;
  vi.spyOn(handles, "writeFile").mockImplementation(function (this: unknown, data) {
    return isFull() ? Promise.reject(Object.assign(new Error("full"), { code: "ENOSPC" })) : writeFile.call(this, data);
  });
}

/** Makes a file fail to be read, even for root, and returns the function that mends it. */
function spoil(file: string) {
  fs.renameSync(file, `${file}.away`);
  fs.symlinkSync(file, file);
  return () => fs.renameSync(`${file}.away`, file);
}

test.each([1000, 0])("a removed folder is made again and locked, and seq goes on: keeping %i", async (maxMessages) => {
  const path = sandbox().path("inbox");
  const { add, read, inbox } = await inboxAt(path, { maxMessages });
  await add("a");
  fs.rmSync(path, { recursive: true });
  await add("b");
  expect(await read()).toEqual([maxMessages ? { from: 1, to: 1 } : "a", "b"]);
  await expect(inboxAt(path)).rejects.toMatchObject({ code: "INBOX_IN_USE" });
  await inbox.close();
  expect((await inboxAt(path)).inbox).toMatchObject({ seq: 2, id: inbox.id });
});

test("a read error that passes loses nothing, and one that lasts is a gap that leaves the file", async () => {
  const path = sandbox().path("inbox");
  const { add, read, files, logs, clock } = await inboxAt(path);
  await add("a", "b");
  const mend = spoil(join(path, files()[0]));
  const [lasting, passing] = [watch(read()), deferred<unknown>()];
  await until(() => clock.advance(10_000).then(() => lasting.settled));
  expect(lasting.value).toEqual([{ from: 1, to: 1 }, "b"]);
  logs.length = 0;
  void read().then(passing.resolve);
  await until(() => logs.some((line) => line.includes("trying again")));
  mend();
  await clock.advance(1000);
  expect(await clock.run(passing.promise, Infinity)).toEqual(["a", "b"]);
});

test("on a full disk, a message takes the room of the one that it pushes out, and of no other", async () => {
  const { add, read, files } = await inboxAt(sandbox().path("inbox"), { maxMessages: 3 });
  await add("a", "b", "c");
  let room = 3;
  await fillDisk(() => files().filter((name) => name.endsWith(".json")).length >= room);
  await add("d");
  room = 0;
  for (const text of ["e", "f"]) await expect(add(text)).rejects.toMatchObject({ code: "NOT_STORED" });
  expect(await read()).toEqual([{ from: 1, to: 2 }, "c", "d"]);
});

test("a write that fails for another reason than space pushes no message out", async () => {
  const { add, files } = await inboxAt(sandbox().path("inbox"), { maxMessages: 1 });
  await add("a");
  vi.spyOn(await fileHandles(), "writeFile").mockRejectedValue(Object.assign(new Error("faulty"), { code: "EIO" }));
  await expect(add("b")).rejects.toMatchObject({ code: "NOT_STORED" });
  expect(files()).toHaveLength(1);
});

test("on a full disk, expired messages go, and their seq is kept", async () => {
  const path = sandbox().path("inbox");
  const first = await inboxAt(path);
  await first.add("a", "b");
  await first.inbox.close();
  fs.writeFileSync(join(path, "inbox.json"), '{"format":"llcpd-inbox","version":1,"lastSeq":0}\n');
  await fillDisk(() => first.files().length > 0);
  vi.useFakeTimers({ toFake: ["Date"], now: Date.now() + 2 * 86_400_000 });
  await (await inboxAt(path, { maxAgeDays: 1 })).inbox.close();
  expect([first.files(), (await inboxAt(path)).inbox.seq]).toEqual([[], 2]);
});

test("an entry that cannot be removed holds up no other, and goes once it can", async () => {
  const path = sandbox().path("inbox");
  const { add, files, inbox, logs } = await inboxAt(path, { maxMessages: 1 });
  await add("a");
  const [stuck] = files();
  fs.rmSync(join(path, stuck));
  fs.mkdirSync(join(path, stuck));
  await add("b", "c", "d");
  await inbox.settled;
  expect([files().length, logs]).toEqual([2, [expect.stringContaining("cannot be removed")]]);
  fs.rmdirSync(join(path, stuck));
  fs.writeFileSync(join(path, stuck), "");
  await add("e");
  await inbox.settled;
  expect(files()).toHaveLength(1);
});

test("a disk that hangs shows in the status and the log, and its message is old when it gets through", async () => {
  const { add, inbox, logs, clock } = await inboxAt(sandbox().path("inbox"));
  const hang = deferred();
  const sync = vi.spyOn(await fileHandles(), "sync").mockReturnValueOnce(hang.promise);
  const added = add("a");
  await until(() => sync.mock.calls.length);
  await clock.advance(61_000);
  const during = [inbox.status.error, ...logs];
  hang.resolve();
  await added;
  expect(during).toEqual(Array(2).fill(expect.stringContaining("has not answered")));
  expect([inbox.status.error, inbox.ages.of(1)]).toEqual([null, 61_000]);
});
