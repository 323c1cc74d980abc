/**
 * npm run bench -- [throughput] [scaling] [latency] [idle] [inbox]. docs/performance.md has the method.
 * The script's V8 flags keep this process, the model, to one core and its pauses short. The hosts do not get them.
 */
import { cpus } from "node:os";
import { hasNfcpy } from "../../test/support/outside.ts";
import { modelLateMs } from "./hosts.ts";
import { idle } from "./idle.ts";
import { inbox, storingMs } from "./inbox.ts";
import { latency } from "./latency.ts";
import { printVerdicts, quantile } from "./report.ts";
import { scaling } from "./scaling.ts";
import { throughput } from "./throughput.ts";

const PARTS: Readonly<Record<string, () => Promise<void>>> = { throughput, scaling, latency, idle, inbox };

const names = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(PARTS);
const parts = names.map((name) => PARTS[name]);
if (parts.includes(undefined)) throw new Error(`the parts are ${Object.keys(PARTS).join(", ")}`);
console.log("# Modelled figures, not from hardware\n");
console.log(`${cpus().length} cores of ${cpus()[0]?.model}, Node ${process.version}.`);
console.log(`Storing a message on this disk takes ${(await storingMs()).toFixed(1)} ms.`);
if (!hasNfcpy) console.log("nfcpy is skipped: set NFCPY and NDEFLIB to checkouts of those.");
for (const part of parts) await part?.();
printVerdicts();
const late = (share: number): string => (1000 * quantile(modelLateMs, share)).toFixed(0);
if (modelLateMs.length > 0) {
  console.log(`\nThe model's bytes were late by: median ${late(0.5)} µs, 99th percentile ${late(0.99)} µs.`);
}
