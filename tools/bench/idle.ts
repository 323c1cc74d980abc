import { readdirSync, readFileSync } from "node:fs";
import { setTimeout as delay } from "node:timers/promises";
import { urlMessage } from "../../test/support/messages.ts";
import { hasNfcpy } from "../../test/support/outside.ts";
import { Program } from "../../test/support/processes.ts";
import { type Host, llcpd, nfcpy, UNIT_ENVIRONMENT, using } from "./hosts.ts";
import { residentMiB, table, verdict } from "./report.ts";

const MINUTE_MS = 60_000;
/** Until then, V8 is still compiling the discovery loop. */
const SETTLED_MINUTE = 5;

/** Over all threads. */
function cpuMs(pid: number): number {
  const threads = readdirSync(`/proc/${pid}/task`);
  return threads.reduce(
    (sum, id) => sum + Number.parseInt(readFileSync(`/proc/${pid}/task/${id}/schedstat`, "utf8"), 10) / 1e6,
    0,
  );
}

/** After some taps, so that all the code that a running daemon needs has been loaded. */
async function measure({ sim, pid }: Host): Promise<{ cpu: number[]; field: number; memory: number }> {
  for (let tap = 0; tap < 3; tap++) await sim.touch("android-7", { send: urlMessage(`https://example.org/${tap}`) });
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
  const cpu: number[] = [];
  while (cpu.length < SETTLED_MINUTE) {
    const before = cpuMs(pid);
    await delay(MINUTE_MS);
    cpu.push((100 * (cpuMs(pid) - before)) / MINUTE_MS);
  }
  return { cpu, field: (100 * fieldMs) / MINUTE_MS / cpu.length, memory: residentMiB(pid) };
}

async function bareNodeMiB(): Promise<number> {
  const bare = new Program(process.execPath, ["-e", "setInterval(() => {}, 1000)"], { env: UNIT_ENVIRONMENT });
  await delay(1000);
  const memory = residentMiB(bare.child.pid ?? 0);
  await bare.stop();
  return memory;
}

export async function idle(): Promise<void> {
  const setUp = { role: "auto", baud: 921_600 } as const;
  const [bare, ours] = [await bareNodeMiB(), await using(llcpd(setUp), measure)];
  const theirs = hasNfcpy && (await using(nfcpy(setUp, 0), measure));
  const row = table("Idle", "", "% of a core, minute by minute", "Field on", "Resident, MiB");
  for (const [name, figures] of [
    ["llcpd", ours],
    ["nfcpy", theirs],
  ] as const) {
    if (!figures) continue;
    const { cpu, field, memory } = figures;
    row(name, cpu.map((share) => share.toFixed(2)).join(", "), `${field.toFixed(1)}%`, memory.toFixed(1));
  }
  row("bare Node", "-", "-", bare.toFixed(1));
  const settled = ours.cpu.at(-1) ?? Number.NaN;
  verdict(`Idle, in minute ${SETTLED_MINUTE}`, "under 1% of a core", `${settled.toFixed(2)}%`, settled < 1);
  verdict("The field, when idle", "on under 15% of the time", `${ours.field.toFixed(1)}%`, ours.field < 15);
  verdict(
    "Resident memory",
    "bare Node plus 30 MiB",
    `plus ${(ours.memory - bare).toFixed(1)} MiB`,
    ours.memory - bare <= 30,
  );
}
