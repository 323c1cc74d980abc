import { readdirSync, readFileSync } from "node:fs";
import { setTimeout as delay } from "node:timers/promises";
import { urlMessage } from "../../test/support/messages.ts";
import { hasNfcpy } from "../../test/support/outside.ts";
import { Program } from "../../test/support/processes.ts";
import { type Host, llcpd, NODE_OPTIONS, nfcpy, using } from "./hosts.ts";
import { residentMiB, table, verdict } from "./report.ts";

const SETTLE_MS = 30_000;
const MEASURE_MS = 60_000;

/** Over all threads. */
function cpuMs(pid: number): number {
  const threads = readdirSync(`/proc/${pid}/task`);
  return threads.reduce(
    (sum, id) => sum + Number.parseInt(readFileSync(`/proc/${pid}/task/${id}/schedstat`, "utf8"), 10) / 1e6,
    0,
  );
}

/** After some taps, so that all the code that a running daemon needs has been loaded. */
async function measure({ sim, pid }: Host): Promise<{ cpu: number; field: number; memory: number }> {
  for (let tap = 0; tap < 3; tap++) await sim.touch("android-7", { send: urlMessage(`https://example.org/${tap}`) });
  await delay(SETTLE_MS);
  const { air } = sim;
  let [onSince, fieldMs] = [undefined as number | undefined, 0];
  const probe = {
    field: false,
    // In active mode the field is on while a frame is sent.
    hear: ({ framing, data, rate }: { framing: string; data: Buffer; rate: number }): void => {
      if (framing === "active") fieldMs += (9 * (data.length + 2)) / rate;
    },
    fieldChanged: (): void => {
      fieldMs += air.clock.now() - (onSince ?? air.clock.now());
      onSince = air.fieldAt(probe) ? air.clock.now() : undefined;
    },
  };
  air.enter(probe);
  const before = cpuMs(pid);
  await delay(MEASURE_MS);
  return {
    cpu: (100 * (cpuMs(pid) - before)) / MEASURE_MS,
    field: (100 * fieldMs) / MEASURE_MS,
    memory: residentMiB(pid),
  };
}

async function bareNodeMiB(): Promise<number> {
  const bare = new Program(process.execPath, ["-e", "setInterval(() => {}, 1000)"], { env: { NODE_OPTIONS } });
  await delay(1000);
  const memory = residentMiB(bare.child.pid ?? 0);
  await bare.stop();
  return memory;
}

export async function idle(): Promise<void> {
  const setUp = { role: "auto", baud: 921_600 } as const;
  const [bare, ours] = [await bareNodeMiB(), await using(llcpd(setUp), measure)];
  const theirs = hasNfcpy && (await using(nfcpy(setUp, 0), measure));
  const row = table("Idle, over a minute", "", "Of a core", "Field on", "Resident, MiB");
  for (const [name, figures] of [
    ["llcpd", ours],
    ["nfcpy", theirs],
  ] as const) {
    if (figures) row(name, `${figures.cpu.toFixed(2)}%`, `${figures.field.toFixed(1)}%`, figures.memory.toFixed(1));
  }
  row("bare Node", "-", "-", bare.toFixed(1));
  verdict("Idle", "under 1% of a core", `${ours.cpu.toFixed(2)}%`, ours.cpu < 1);
  verdict("The field, when idle", "on under 15% of the time", `${ours.field.toFixed(1)}%`, ours.field < 15);
  verdict(
    "Resident memory",
    "bare Node plus 30 MiB",
    `plus ${(ours.memory - bare).toFixed(1)} MiB`,
    ours.memory - bare <= 30,
  );
}
