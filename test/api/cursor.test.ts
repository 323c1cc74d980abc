/** A cursor's two files, and where a subscriber goes on from them. */
import { mkdirSync, statSync } from "node:fs";
import { expect, test } from "vitest";
import { readCursor, writeCursor } from "../../src/api/cursor.ts";
import { resumeAfter } from "../../src/api/place.ts";
import { TEMPORARY_SUFFIX } from "../../src/base/durable-files.ts";
import { sandbox } from "../support/sandbox.ts";

test.each([
  [{}, 9],
  [{ seq: 5, inbox: "now" }, 5],
  [{ seq: 5 }, 5],
  [{ seq: 5, inbox: "former" }, 0],
  [{ seq: 10, inbox: "now" }, 0],
])("in an inbox of 9 messages, the place %j goes on after %i", (place, seq) => {
  expect(resumeAfter(place, { seq: 9, inbox: "now" })).toBe(seq);
});

test.each(["cursor", "cursor.inbox"])("a move to a new inbox that fails at the file %s skips nothing", async (name) => {
  const { path } = sandbox();
  await writeCursor(path("cursor"), { seq: 5, inbox: "former" });
  // A folder in the place of the temporary file makes this one write fail.
  mkdirSync(path(name + TEMPORARY_SUFFIX));
  await expect(writeCursor(path("cursor"), { seq: 1, inbox: "now" })).rejects.toMatchObject({ code: "BAD_CURSOR" });
  expect(resumeAfter((await readCursor(path("cursor"))) ?? {}, { seq: 9, inbox: "now" })).toBe(0);
});

test("only the file that changes is written", async () => {
  const path = sandbox().path("cursor");
  await writeCursor(path, { seq: 1, inbox: "now" });
  const { ino } = statSync(`${path}.inbox`);
  await writeCursor(path, { seq: 2, inbox: "now" });
  expect([await readCursor(path), statSync(`${path}.inbox`).ino]).toEqual([{ seq: 2, inbox: "now" }, ino]);
});

test.each(["", "-1", "1.5", "1 2", "seven"])("a cursor file that holds %j is refused", async (text) => {
  await expect(readCursor(sandbox().write("cursor", text))).rejects.toMatchObject({ code: "BAD_CURSOR" });
});
