/** npm run bench -- [throughput] [scaling] [latency] [idle] [inbox]. docs/performance.md has the method. */
import { cpus } from "node:os";
import { sleep } from "../../src/base/clock.ts";
import { PacedClock } from "../../src/sim/paced-clock.ts";
import { hasNfcpy } from "../../test/support/outside.ts";
import { idle } from "./idle.ts";
import { inbox } from "./inbox.ts";
import { latency } from "./latency.ts";
import { median, printVerdicts, quantile } from "./report.ts";
import { scaling, throughput } from "./throughput.ts";

const PARTS: Readonly<Record<string, () => Promise<void>>> = { throughput, scaling, latency, idle, inbox };

/** How late the model's timers are. If this is not small, the model is what gets measured. */
async function modelError(): Promise<string> {
  const clock = new PacedClock(true);
  const late: number[] = [];
  for (let step = 0; step < 500; step++) {
    await sleep(clock, 0.3 + (step % 10) / 2);
    late.push(1000 * (performance.now() - clock.now()));
  }
  return `median ${median(late).toFixed(0)} µs, 99th percentile ${quantile(late, 0.99).toFixed(0)} µs`;
}

const names = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(PARTS);
const parts = names.map((name) => PARTS[name]);
if (parts.includes(undefined)) throw new Error(`the parts are ${Object.keys(PARTS).join(", ")}`);
console.log("# Modelled figures, not from hardware\n");
console.log(
  `${cpus().length} cores of ${cpus()[0]?.model}, Node ${process.version}. The model is late by: ${await modelError()}.`,
);
if (!hasNfcpy) console.log("nfcpy is skipped: set NFCPY and NDEFLIB to checkouts of those.");
for (const part of parts) await part?.();
printVerdicts();
