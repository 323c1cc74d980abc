import { mkdirSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { writeDurably } from "../../src/base/durable-files.ts";
import { Client } from "../../src/client/client.ts";
import { encodeFile, nameOf } from "../../src/inbox/disk-format.ts";
import { decodeMessage } from "../../src/ndef/index.ts";
import { urlMessage } from "../../test/support/messages.ts";
import { until } from "../../test/support/processes.ts";
import { runDaemon, scratchFolder } from "./hosts.ts";
import { isQuick } from "./quick.ts";
import { median, residentMiB, table, verdict } from "./report.ts";

const MESSAGES = isQuick ? 10_000 : 100_000;

function fill(folder: string): void {
  mkdirSync(folder);
  for (let seq = 1; seq <= MESSAGES; seq++) {
    const ndef = urlMessage(`https://example.org/${seq}`);
    const event = {
      seq,
      time: new Date().toISOString(),
      reader: "sim",
      via: "snep",
      serialNumber: "",
      ndef: ndef.toString("base64"),
      records: decodeMessage(ndef),
    };
    const data = encodeFile({ event, json: Buffer.from(JSON.stringify(event)) });
    writeFileSync(join(folder, nameOf({ seq, time: Math.floor(Date.now() / 1000), size: data.length })), data);
  }
}

/** What the disk adds to each message that llcpd receives. */
export async function storingMs(): Promise<number> {
  const folder = scratchFolder();
  const times: number[] = [];
  while (times.length < 25) {
    await delay(10);
    const start = performance.now();
    await writeDurably(join(folder, String(times.length)), Buffer.alloc(300));
    times.push(performance.now() - start);
  }
  rmSync(folder, { recursive: true });
  return median(times);
}

export async function inbox(): Promise<void> {
  const folder = scratchFolder();
  fill(join(folder, "inbox"));
  writeFileSync(join(folder, "llcpd.toml"), `device = []\n[retention]\nmaxMessages = ${MESSAGES}`);
  const client = new Client({ socket: join(folder, "socket") });
  const start = performance.now();
  const daemon = runDaemon(folder, join(folder, "llcpd.toml"));
  await until(() => client.status().catch(() => undefined));
  const ready = performance.now();
  const row = table(`Replay of ${MESSAGES} stored messages`, "Replayed", "Seconds", "Resident, MiB");
  const memory: number[] = [];
  for await (const { seq } of client.messages({ since: 0 })) {
    if (seq !== 1 && seq % (MESSAGES / 4) !== 0) continue;
    memory.push(residentMiB(daemon.child.pid ?? 0));
    row(seq, ((performance.now() - ready) / 1000).toFixed(1), memory.at(-1)?.toFixed(1) ?? "");
    if (seq === MESSAGES) break;
  }
  await daemon.stop();
  rmSync(folder, { recursive: true });
  const growth = Math.max(...memory) - (memory[0] ?? 0);
  verdict(
    `Start-up with ${MESSAGES} stored messages`,
    "under 2 s",
    `${((ready - start) / 1000).toFixed(2)} s`,
    ready - start < 2000,
  );
  verdict("Memory during their replay", "flat", `at most ${growth.toFixed(1)} MiB above the start`, growth < 10);
}
