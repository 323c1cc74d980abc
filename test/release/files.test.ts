/** The inbox, the trace, the cursor file and the token that each release wrote still open whole. */
import { cpSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { describe, expect, onTestFinished, test } from "vitest";
import { type MessageEvent, startDaemon } from "../../src/index.ts";
import { Replay, VirtualClock } from "../../src/sim/index.ts";
import { loadToken } from "../../src/web/token.ts";
import { rig } from "../support/rig.ts";
import { sandbox } from "../support/sandbox.ts";

const fixturesOf = (release: string) => fileURLToPath(new URL(`../fixtures/release-${release}`, import.meta.url));

describe.each([
  ["d39897e", "emulated-tag"],
  ["4591695", "tag"],
])("from %s", (release, lastVia) => {
  const FIXTURES = fixturesOf(release);
  const read = (name: string) => readFileSync(join(FIXTURES, name), "utf8");
  const messages: MessageEvent[] = read("messages.jsonl")
    .trimEnd()
    .split("\n")
    .map((line) => JSON.parse(line));

  /** A daemon with no reader, on a copy of the fixtures. */
  async function openCopy() {
    const box = sandbox();
    cpSync(FIXTURES, box.folder, { recursive: true });
    const daemon = await startDaemon({ device: [], socket: box.socket, inbox: box.path("inbox") });
    onTestFinished(daemon.stop);
    return { box, daemon };
  }

  test("the inbox gives every message byte for byte", async () => {
    expect(messages.map(({ via }) => via)).toEqual(["snep", "npp", "tag", lastVia]);
    const { box, daemon } = await openCopy();
    expect(daemon.status().inbox).toMatchObject({ seq: 4, messages: 4, error: null });
    const stored: MessageEvent[] = [];
    for await (const { type, data } of box.client.events({ since: 0 })) {
      expect(type).not.toBe("gap");
      if (type === "message" && stored.push(data) === messages.length) break;
    }
    expect(stored).toMatchObject(messages);
    expect(daemon.status().counters.damagedFiles).toBe(0);
    expect(readdirSync(box.path("inbox"))).not.toContain("damaged");
  });

  test("the trace replays to the same messages", async () => {
    const sim = new Replay(read("taps.trace"), { clock: new VirtualClock() });
    const replay = await rig({ sim, emulateTag: true, blankTags: release !== "d39897e" });
    await replay.clock.run(sim.finished);
    await replay.stop();
    expect(replay.messages).toMatchObject(
      messages.map(({ seq, via, serialNumber, ndef, records }) => ({ seq, via, serialNumber, ndef, records })),
    );
    expect(sim.skipped).toBe(0);
  });

  test("listen resumes after the message that the cursor file names", async () => {
    const { box } = await openCopy();
    const cursor = box.path("listen.cursor");
    const { stdout } = await box.llcpd(["listen", "--cursor", cursor, "--since", "0", "--count", "2", "--json"]).exited;
    expect(
      stdout
        .trimEnd()
        .split("\n")
        .map((line) => JSON.parse(line)),
    ).toMatchObject(messages.slice(2));
    expect(readFileSync(cursor, "utf8")).toBe("4\n");
  }, 10_000);
});

test("the page's token is kept", async () => {
  const box = sandbox();
  cpSync(join(fixturesOf("4591695"), "web-token"), box.path("llcpd/web-token"));
  const { token } = await loadToken({ XDG_STATE_HOME: box.folder });
  expect(`${token}\n`).toBe(readFileSync(join(fixturesOf("4591695"), "web-token"), "utf8"));
});
