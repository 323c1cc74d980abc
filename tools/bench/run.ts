/** Runs the parts of the benchmark that the command line names, or all of them, between a heading and a summary. */
import { cpus } from "node:os";
import { hasNfcpy } from "../../test/support/outside.ts";
import { modelLateMs } from "./hosts.ts";
import { storingMs } from "./inbox.ts";
import { isQuick, QUICK_FLAG } from "./quick.ts";
import { printVerdicts, quantile } from "./report.ts";

export async function runParts(all: Readonly<Record<string, () => Promise<void>>>): Promise<void> {
  const named = process.argv.slice(2).filter((word) => word !== QUICK_FLAG);
  const names = named.length > 0 ? named : Object.keys(all);
  const parts = names.map((name) => all[name]);
  if (parts.includes(undefined)) throw new Error(`the parts are ${Object.keys(all).join(", ")}`);
  console.log("# Modelled figures, not from hardware\n");
  console.log(`${cpus().length} cores of ${cpus()[0]?.model}, Node ${process.version}.`);
  console.log(`Storing a message on this disk takes ${(await storingMs()).toFixed(1)} ms.`);
  if (isQuick) console.log("This is the quick mode: it has fewer samples and rows, and draws no chart.");
  if (!hasNfcpy) console.log("nfcpy is skipped: set NFCPY and NDEFLIB to checkouts of those.");
  for (const part of parts) await part?.();
  printVerdicts();
  console.log(`\nThe run took ${(process.uptime() / 60).toFixed(1)} minutes.`);
  const late = (share: number): string => (1000 * quantile(modelLateMs, share)).toFixed(0);
  if (modelLateMs.length > 0) {
    console.log(`\nThe model's bytes were late by: median ${late(0.5)} µs, 99th percentile ${late(0.99)} µs.`);
  }
}
