/** The daemon's peak memory under clients that stall, replay and flood, while a phone pushes. */
import { once } from "node:events";
import { mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { connect, type Socket } from "node:net";
import { join } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { Client } from "../../src/client/client.ts";
import { startDaemon } from "../../src/daemon/daemon.ts";
import { encodeMessage, type RecordInit } from "../../src/ndef/index.ts";
import { Simulator, VirtualClock } from "../../src/sim/index.ts";
import { runDaemon, scratchFolder } from "./hosts.ts";
import { table, verdict } from "./report.ts";

const MIB = 1024 * 1024;
const TARGET_MIB = 256;
/** A message of nearly 1 MiB, the default limit. */
const TEXT: RecordInit = { recordType: "text", text: "x".repeat(MIB - 200) };
const inPoster = (inner: RecordInit): RecordInit => ({
  recordType: "smart-poster",
  payload: encodeMessage([{ recordType: "url", url: "https://example.org" }, inner]),
});
const NESTED = inPoster(inPoster(inPoster(inPoster(TEXT))));
/** The inbox holds the plain text this many times, and then the nested one. */
const PLAIN_MESSAGES = 30;

type Open = () => Promise<Socket>;
type Load = (open: Open, client: Client) => Promise<unknown>;

const times = <T>(count: number, start: (index: number) => Promise<T>): Promise<T[]> =>
  Promise.all(Array.from({ length: count }, (_, index) => start(index)));

const stall =
  (sinceOf: (index: number) => number): Load =>
  (open) =>
    times(100, async (index) => {
      const request = { jsonrpc: "2.0", id: 1, method: "subscribe", params: { since: sinceOf(index) } };
      (await open()).pause().write(`${JSON.stringify(request)}\n`);
    });
const stalled = stall(() => 0);

const replaying: Load = (_open, client) =>
  times(12, async () => {
    for await (const { seq } of client.messages({ since: PLAIN_MESSAGES, wait: true })) return seq;
    throw new Error("the replay ended early");
  });

const flooding: Load = (open) => {
  const flood = Buffer.alloc(3 * MIB, "x");
  return times(200, async () => {
    const socket = (await open()).resume();
    await new Promise((resolve) => socket.write(flood, resolve));
  });
};

/** The pushes are for tags, so that the phone leaves them waiting. */
const waiting: Load = (open) => {
  const params = { message: { ndef: encodeMessage([TEXT]).toString("base64") }, target: "tag" };
  const line = `${JSON.stringify({ jsonrpc: "2.0", id: 1, method: "push", params })}\n`;
  return times(32, async () => {
    const socket = (await open()).resume();
    await new Promise((resolve) => socket.write(line, resolve));
  });
};

const LOADS: Readonly<Record<string, readonly Load[]>> = {
  "No clients": [],
  "100 subscribers stop reading a message of 1 MiB": [stalled],
  "12 subscribers replay 1 MiB in four Smart Posters": [replaying],
  "200 clients send 3 MiB with no newline": [flooding],
  "All three at once": [stalled, replaying, flooding],
  "32 pushes of 1 MiB wait": [waiting],
  [`100 subscribers stop reading ${PLAIN_MESSAGES} different messages`]: [stall((index) => index % PLAIN_MESSAGES)],
};

/** Stores the messages through a plug-in, since a simulated phone would take minutes over them. */
async function fillInbox(inbox: string): Promise<void> {
  mkdirSync(inbox);
  const clock = new VirtualClock();
  const simulator = new Simulator({ clock });
  let stored: Promise<unknown> = Promise.resolve();
  const onLink = ({ deliver }: { deliver(ndef: Buffer): Promise<void> }): void => {
    stored = times(PLAIN_MESSAGES + 1, (index) => deliver(encodeMessage([index < PLAIN_MESSAGES ? TEXT : NESTED])));
  };
  const daemon = await startDaemon({ simulator, inbox, socket: false, services: [{ name: "fill", onLink }] });
  clock.waitFor = (): Promise<unknown> => stored;
  await clock.run(simulator.touch("android-7", {}));
  const stopped = daemon.stop();
  await clock.advance(2000);
  await stopped;
}

/** Each load gets a new daemon. The phone's tap is asked for first, since the loads can take every place on the socket. */
async function measure(folder: string, loads: readonly Load[]): Promise<{ peakMiB: number; pushed: boolean }> {
  const path = join(folder, "socket");
  const daemon = runDaemon(folder, join(folder, "llcpd.toml"));
  await daemon.waitFor("reader up");
  const client = new Client({ socket: path });
  const sockets: Socket[] = [];
  const open = async (): Promise<Socket> => {
    const socket = connect(path).on("error", () => {});
    sockets.push(socket);
    await once(socket, "connect");
    return socket;
  };
  // Two taps share this connection: one while the load builds up, and one that ends under the full load.
  const taps = Promise.allSettled([client.tap("during"), client.tap("y".repeat(40_000))]);
  await client.status();
  await Promise.all(loads.map((load) => load(open, client)));
  const pushed = (await taps).every(({ status }) => status === "fulfilled");
  await delay(4000);
  const peakMiB = Number(/VmHWM:\s+(\d+)/.exec(readFileSync(`/proc/${daemon.child.pid}/status`, "utf8"))?.[1]) / 1024;
  for (const socket of sockets) socket.destroy();
  await daemon.stop();
  return { peakMiB, pushed };
}

export async function memory(): Promise<void> {
  const folder = scratchFolder();
  writeFileSync(join(folder, "llcpd.toml"), 'device = "sim"');
  await fillInbox(join(folder, "inbox"));
  const row = table("Memory under load", "Load", "Peak resident, MiB", "A phone's push");
  let [worst, allPushed] = [0, true];
  for (const [name, loads] of Object.entries(LOADS)) {
    const { peakMiB, pushed } = await measure(folder, loads);
    row(name, peakMiB.toFixed(0), pushed ? "succeeds" : "FAILS");
    [worst, allPushed] = [Math.max(worst, peakMiB), allPushed && pushed];
  }
  rmSync(folder, { recursive: true });
  const target = `under ${TARGET_MIB} MiB, and a push succeeds`;
  verdict("Peak memory under load", target, `${worst.toFixed(0)} MiB`, worst < TARGET_MIB && allPushed);
}
