/** `listen` through shutdowns, handlers that hang, old messages and a new inbox. */
import { readFileSync, rmSync } from "node:fs";
import { expect, test } from "vitest";
import { until } from "../support/processes.ts";
import { sandbox } from "../support/sandbox.ts";

async function withMessages(...texts: string[]) {
  const box = sandbox();
  const daemon = await box.daemon();
  for (const text of texts) await box.client.tap(text);
  const listen = (...args: string[]) => box.llcpd(["listen", "--since", "0", "--cursor", "place", ...args]);
  return { box, daemon, listen, place: () => readFileSync(box.path("place"), "utf8") };
}

const shell = (script: string) => ["--exec", "sh", "--", "-c", script];

test.each([143, 1])("a handler that a shutdown ends with status %i leaves the cursor", async (status) => {
  const { listen, place } = await withMessages("a");
  const script = `trap 'kill -TERM $PPID; exit ${status}' TERM; kill -TERM $$`;
  expect(await listen(...shell(script)).exited).toMatchObject({ status: 0 });
  expect(place()).toBe("0\n");
});

test("--exec-timeout ends a handler and its children, even if they ignore SIGTERM, and goes on", async () => {
  const { listen, place } = await withMessages("hang", "b");
  const script = `trap '' TERM; if grep -q '"hang"'; then sleep 600; fi; echo handled`;
  // `exited` waits for the output to close, which a surviving sleep would keep open.
  const outcome = await listen("--count", "2", "--exec-timeout", "2", ...shell(script)).exited;
  expect(outcome).toMatchObject({ stdout: "handled\n", stderr: expect.stringContaining("took over 2 s") });
  expect(place()).toBe("2\n");
});

test("--max-age skips what is from before the start, and what has waited behind a slow handler", async () => {
  const { box, daemon, listen, place } = await withMessages("before");
  await daemon.stop();
  await box.daemon();
  const script = "cat; until [ -e queued ]; do sleep 0.1; done; sleep 3.1";
  const listener = listen("--max-age", "3", ...shell(script));
  await listener.waitFor("message 1 is too old");
  for (const text of ["fresh", "waits"]) await box.client.tap(text);
  box.write("queued", "");
  await until(() => place() === "3\n");
  expect(listener.stderr).toContain("message 3 is too old");
  expect(JSON.parse(listener.stdout)).toMatchObject({ seq: 2 });
  expect(listener.stdout).not.toContain("uptimeMs");
});

test("--cursor replays a new inbox that has grown past it, and says so", async () => {
  const { box, daemon, listen } = await withMessages("old");
  await listen("--count", "1").exited;
  await daemon.stop();
  rmSync(box.path("inbox"), { recursive: true });
  await box.daemon();
  for (const text of ["a", "b"]) await box.client.tap(text);
  const { stdout, stderr } = await listen("--count", "1", "--json").exited;
  expect([JSON.parse(stdout).seq, stderr]).toEqual([1, expect.stringContaining("another inbox")]);
});

test.each(["TERM", "INT"])("a handler that dies of SIG%s counts as failed, and listen goes on", async (signal) => {
  const { listen, place } = await withMessages("a", "b");
  const { status, stderr } = await listen("--count", "2", ...shell(`kill -${signal} $$`)).exited;
  expect([status, stderr.split(`ended with SIG${signal}`).length - 1, place()]).toEqual([0, 2, "2\n"]);
});
