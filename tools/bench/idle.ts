/** What an idle reader costs in its first minute: processor time, field time and memory, at each pace of the polls. */
import { readdirSync, readFileSync } from "node:fs";
import { setTimeout as delay } from "node:timers/promises";
import { urlMessage } from "../../test/support/messages.ts";
import { hasNfcpy } from "../../test/support/outside.ts";
import { Program } from "../../test/support/processes.ts";
import { type Host, llcpd, nfcpy, nfcpyForTags, UNIT_ENVIRONMENT, using } from "./hosts.ts";
import { isQuick } from "./quick.ts";
import { residentMiB, table, verdict } from "./report.ts";

/** llcpd gets cheaper as V8 optimises it, so its default gets the whole minute. nfcpy's cost stays the same. */
const SPAN_MS = isQuick
  ? { ours: 10_000, theirs: 10_000, quicker: 3000 }
  : { ours: 60_000, theirs: 20_000, quicker: 10_000 };

interface Cost {
  /** Percentages of the time. */
  readonly cpu: number;
  readonly field: number;
  readonly commandsPerSecond: number;
  readonly memoryMiB: number;
}

/** Over all threads. */
function cpuMs(pid: number): number {
  const threads = readdirSync(`/proc/${pid}/task`);
  return threads.reduce(
    (sum, id) => sum + Number.parseInt(readFileSync(`/proc/${pid}/task/${id}/schedstat`, "utf8"), 10) / 1e6,
    0,
  );
}

/** Makes a host load all the code that it needs while it runs. */
async function tapThrice({ sim }: Host): Promise<void> {
  for (let tap = 0; tap < 3; tap++) await sim.touch("android-7", { send: urlMessage(`https://example.org/${tap}`) });
}

async function measure({ sim, pid }: Host, spanMs: number): Promise<Cost> {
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
  let commands = 0;
  sim.chip.onCommand = (): void => void commands++;
  const before = cpuMs(pid);
  await delay(spanMs);
  return {
    cpu: (100 * (cpuMs(pid) - before)) / spanMs,
    field: (100 * fieldMs) / spanMs,
    commandsPerSecond: (1000 * commands) / spanMs,
    memoryMiB: residentMiB(pid),
  };
}

async function bareNodeMiB(): Promise<number> {
  const bare = new Program(process.execPath, ["-e", "setInterval(() => {}, 1000)"], { env: UNIT_ENVIRONMENT });
  await delay(1000);
  const memory = residentMiB(bare.child.pid ?? 0);
  await bare.stop();
  return memory;
}

export async function idle(): Promise<void> {
  const row = table(
    "Idle, after the start",
    "Reader",
    "Seconds",
    "% of a core",
    "Field on",
    "Commands a second",
    "Resident, MiB",
  );
  const add = (name: string, starting: Promise<Host>, spanMs: number, warmUp?: typeof tapThrice): Promise<Cost> =>
    using(starting, async (host) => {
      await warmUp?.(host);
      const cost = await measure(host, spanMs);
      const { cpu, field, commandsPerSecond, memoryMiB } = cost;
      row(
        name,
        spanMs / 1000,
        cpu.toFixed(2),
        `${field.toFixed(1)}%`,
        commandsPerSecond.toFixed(0),
        memoryMiB.toFixed(1),
      );
      return cost;
    });
  const setUp = { role: "auto", baud: 921_600 } as const;
  const ours = await add("llcpd, default", llcpd(setUp), SPAN_MS.ours, tapThrice);
  for (const pollMs of [50, 20]) {
    await add(`llcpd, pollMs = ${pollMs}`, llcpd({ ...setUp, pollMs }), SPAN_MS.quicker, tapThrice);
  }
  if (hasNfcpy) {
    const ratio = ours.cpu / (await add("nfcpy, default for phones", nfcpy(setUp, 0), SPAN_MS.theirs, tapThrice)).cpu;
    await add("nfcpy, type A every 20 ms", nfcpyForTags(20), SPAN_MS.quicker);
    verdict("Idle processor time, at the defaults", "twice nfcpy's", `${ratio.toFixed(1)} times`, ratio <= 2);
  }
  const bare = await bareNodeMiB();
  row("bare Node", "-", "-", "-", "-", bare.toFixed(1));
  const extra = ours.memoryMiB - bare;
  verdict("The field, when idle", "on under 15% of the time", `${ours.field.toFixed(1)}%`, ours.field < 15);
  verdict("Resident memory", "bare Node plus 30 MiB", `plus ${extra.toFixed(1)} MiB`, extra <= 30);
}
