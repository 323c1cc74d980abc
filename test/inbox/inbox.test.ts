import * as fs from "node:fs";
import { join } from "node:path";
import { afterEach, describe, expect, test, vi } from "vitest";
import { deferred } from "../../src/base/deferred.ts";
import { fileHandles, inboxAt } from "../support/inbox-at.ts";
import { blobMessage, textMessage } from "../support/messages.ts";
import { until } from "../support/processes.ts";
import { sandbox } from "../support/sandbox.ts";
import { watch } from "../support/script.ts";

const visit = { reader: "r", startedAt: 0 };

afterEach(() => {
  vi.restoreAllMocks();
  vi.useRealTimers();
});

test("messages and seq outlast a restart, in files that can be read with cat", async () => {
  const path = sandbox().path("new/inbox");
  const first = await inboxAt(path);
  await first.add("a", "b");
  await first.inbox.close();
  const second = await inboxAt(path);
  await second.add("c");
  expect([await second.read(), await second.read(2)]).toEqual([["a", "b", "c"], ["c"]]);
  expect(second.files()[0]).toMatch(/^0000000001_\d{4}-\d\d-\d\dT\d\d-\d\d-\d\dZ_\d+\.json$/);
  expect(JSON.parse(fs.readFileSync(join(path, second.files()[0]), "utf8")).message).toMatchObject({
    seq: 1,
    records: [{ text: "a" }],
  });
});

test("an inbox of format 1, as committed, opens whole", async () => {
  const path = sandbox().path("inbox");
  fs.cpSync(join(import.meta.dirname, "../fixtures/inbox-1"), path, { recursive: true });
  const { read, logs } = await inboxAt(path);
  expect([await read(), logs]).toEqual([["first", "second"], []]);
});

test("a follower goes from replay to live with no gap and no repeat", async () => {
  const { add, read } = await inboxAt(sandbox().path("inbox"));
  const texts = Array.from({ length: 60 }, (_, n) => String(n));
  await add(...texts.slice(0, 30));
  const [items] = await Promise.all([read(0, 60), add(...texts.slice(30))]);
  expect(items).toEqual(texts);
});

test("a place beyond the end means that the inbox was replaced, so all of it is replayed", async () => {
  const { add, read } = await inboxAt(sandbox().path("inbox"));
  await add("a");
  expect(await read(99)).toEqual(["a"]);
});

test("the sender is told, and subscribers too, only once the file and the folder are synced", async () => {
  const { inbox, files } = await inboxAt(sandbox().path("inbox"));
  const syncs = [deferred(), deferred()];
  const sync = vi.spyOn(await fileHandles(), "sync");
  for (const { promise } of syncs) sync.mockReturnValueOnce(promise);
  const confirm = vi.fn(async () => {});
  const delivered = inbox.deliver(textMessage("a"), { visit, via: "snep", confirm });
  for (const [index, { resolve }] of syncs.entries()) {
    await until(() => sync.mock.calls.length > index);
    expect([confirm.mock.calls, inbox.seq, files()[0]?.endsWith(".tmp")]).toEqual([[], 0, index === 0]);
    resolve();
  }
  await delivered;
  expect([confirm.mock.calls.length, inbox.seq]).toEqual([1, 1]);
});

test.each([0, 1])(
  "when sync %i fails, nothing is left or confirmed, status says why, and no seq is skipped",
  async (failing) => {
    const { inbox, add, read, files, counters } = await inboxAt(sandbox().path("inbox"));
    const sync = vi.spyOn(await fileHandles(), "sync");
    if (failing === 1) sync.mockResolvedValueOnce(undefined);
    sync.mockRejectedValueOnce(new Error("ENOSPC: no space left on device"));
    const confirm = vi.fn();
    await expect(inbox.deliver(textMessage("a"), { visit, via: "snep", confirm })).rejects.toMatchObject({
      code: "NOT_STORED",
    });
    expect([files(), confirm.mock.calls, inbox.status.error, counters.storeFailures]).toEqual([
      [],
      [],
      expect.stringContaining("ENOSPC"),
      1,
    ]);
    await add("b");
    expect([await read(), inbox.status.error]).toEqual([["b"], null]);
  },
);

test("it opens on a disk that cannot be written, and says so", async () => {
  const path = sandbox().path("inbox");
  fs.mkdirSync(path);
  vi.spyOn(await fileHandles(), "writeFile").mockRejectedValueOnce(new Error("EROFS: read-only file system"));
  const { inbox, logs, add } = await inboxAt(path);
  expect([inbox.status.error, logs]).toEqual([
    expect.stringContaining("EROFS"),
    [expect.stringContaining("cannot be stored")],
  ]);
  await add("a");
  expect(fs.readdirSync(path)).toContain("inbox.json");
});

test("a repeat that comes while the first is still being synced is stored once", async () => {
  const { inbox } = await inboxAt(sandbox().path("inbox"));
  const slow = deferred();
  vi.spyOn(await fileHandles(), "sync").mockReturnValueOnce(slow.promise);
  const lost = inbox.deliver(textMessage("a"), {
    visit: { ...visit, endedAt: 1 },
    via: "snep",
    confirm: () => Promise.reject(new Error("gone")),
  });
  const again = watch(
    inbox.deliver(textMessage("a"), { visit: { ...visit, startedAt: 2 }, via: "snep", confirm: async () => {} }),
  );
  slow.resolve();
  await lost;
  await until(() => again.settled);
  expect([inbox.seq, again.error]).toEqual([1, undefined]);
});

describe("retention", () => {
  test("by count, with a gap for what is gone", async () => {
    const { add, read, files } = await inboxAt(sandbox().path("inbox"), { maxMessages: 2 });
    await add("a", "b", "c", "d");
    await until(() => files().length === 2);
    expect(await read(1)).toEqual([{ from: 2, to: 2 }, "c", "d"]);
  });

  test("by size, which spares the newest", async () => {
    const { inbox, add, files } = await inboxAt(sandbox().path("inbox"), { maxBytes: 1000 });
    await add("a", "b");
    expect(files()).toHaveLength(2);
    await inbox.deliver(blobMessage(5000), { visit, via: "snep" });
    await inbox.close();
    expect(files()).toEqual([expect.stringMatching(/^0000000003/)]);
  });

  test("by age, and seq is not reused when all are gone", async () => {
    const path = sandbox().path("inbox");
    const first = await inboxAt(path, { maxAgeDays: 1 });
    await first.add("a", "b");
    vi.useFakeTimers({ toFake: ["Date"], now: Date.now() + 2 * 86_400_000 });
    await until(() => first.clock.advance(60_000).then(() => first.inbox.status.messages === 0));
    expect(await first.read()).toEqual([{ from: 1, to: 2 }]);
    await first.inbox.close();
    expect((await inboxAt(path)).inbox.seq).toBe(2);
  });

  test("maxMessages = 0 keeps no message on disk, and seq still rises across restarts", async () => {
    const path = sandbox().path("inbox");
    const before = await inboxAt(path);
    await before.add("old");
    await before.inbox.close();
    const first = await inboxAt(path, { maxMessages: 0 });
    await first.add("secret");
    expect([await first.read(1), fs.readdirSync(path)]).toEqual([["secret"], ["inbox.id", "inbox.json"]]);
    await first.inbox.close();
    expect(await (await inboxAt(path, { maxMessages: 0 })).read()).toEqual([{ from: 1, to: 2 }]);
  });
});

describe("damage", () => {
  async function filled() {
    const path = sandbox().path("inbox");
    const { add, inbox, files } = await inboxAt(path);
    await add("a", "b", "c");
    await inbox.close();
    return { path, names: files() };
  }

  test.each([
    ["emptied", () => ""],
    ["cut short", (text: string) => text.slice(0, -9)],
    ["changed by one letter", (text: string) => text.replace('"b"', '"x"')],
    ["filled with zeros", (text: string) => "\0".repeat(text.length)],
  ])("a file that was %s is set aside and reported", async (_name, spoil) => {
    const { path, names } = await filled();
    fs.writeFileSync(join(path, names[1]), spoil(fs.readFileSync(join(path, names[1]), "utf8")));
    const { read, logs, counters } = await inboxAt(path);
    expect(await Promise.all([read(), read()])).toEqual(Array(2).fill(["a", { from: 2, to: 2 }, "c"]));
    expect([fs.readdirSync(join(path, "damaged")), logs, counters.damagedFiles]).toEqual([
      [names[1]],
      [expect.stringContaining(names[1])],
      1,
    ]);
  });

  test("the seq of a damaged last message is not used again", async () => {
    const { path, names } = await filled();
    fs.writeFileSync(join(path, names[2]), "");
    await (await inboxAt(path)).inbox.close();
    expect((await inboxAt(path)).inbox.seq).toBe(3);
  });

  test("a damaged header is rebuilt, a cut-off write is removed, and other files are left alone", async () => {
    const { path, names } = await filled();
    for (const name of ["inbox.json", `${names[2]}.tmp`, "notes.tmp"]) fs.writeFileSync(join(path, name), "{");
    expect(await (await inboxAt(path)).read()).toEqual(["a", "b", "c"]);
    expect(fs.readdirSync(path)).toEqual([...names, "inbox.id", "inbox.json", "notes.tmp"]);
  });

  test("a header of zeros keeps the identity, unless no message file tells the last seq", async () => {
    const { path, names } = await filled();
    const reopened = async (damage: (header: string) => void) => {
      damage(join(path, "inbox.json"));
      const { inbox, counters } = await inboxAt(path);
      await inbox.close();
      return { id: inbox.id, seq: inbox.seq, damaged: counters.damagedFiles };
    };
    const zero = (header: string) => fs.writeFileSync(header, Buffer.alloc(201));
    const { id } = await reopened(() => {});
    expect(await reopened(zero)).toEqual({ id, seq: 3, damaged: 1 });
    const restored = await reopened(fs.rmSync);
    expect(restored.id).not.toBe(id);
    expect((await reopened(zero)).id).toBe(restored.id);
    for (const name of names) fs.rmSync(join(path, name));
    expect((await reopened(zero)).id).not.toBe(restored.id);
  });

  test("a newer format is refused and not touched", async () => {
    const { path, names } = await filled();
    fs.writeFileSync(join(path, "inbox.json"), '{"format":"llcpd-inbox","version":2}');
    await expect(inboxAt(path, { maxMessages: 0 })).rejects.toThrow("needs a newer llcpd");
    expect(fs.readdirSync(path)).toEqual([...names, "inbox.id", "inbox.json"]);
  });
});

test("two daemons cannot share a folder, under any name", async () => {
  const box = sandbox();
  await inboxAt(box.path("inbox"));
  fs.symlinkSync(box.path("inbox"), box.path("link"));
  await expect(inboxAt(box.path("link"))).rejects.toMatchObject({ code: "INBOX_IN_USE" });
});
