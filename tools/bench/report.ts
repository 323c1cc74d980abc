import { readFileSync } from "node:fs";

export function quantile(values: readonly number[], share: number): number {
  return values.toSorted((a, b) => a - b)[Math.min(values.length - 1, Math.floor(share * values.length))] ?? Number.NaN;
}

export const median = (values: readonly number[]): number => quantile(values, 0.5);

/** Prints a heading and the head of a Markdown table, and returns the function that adds a row. */
export function table(heading: string, ...columns: string[]): (...cells: (string | number)[]) => void {
  console.log(`\n## ${heading}\n\n| ${columns.join(" | ")} |\n|${"---|".repeat(columns.length)}`);
  return (...cells) => console.log(`| ${cells.join(" | ")} |`);
}

const verdicts: string[][] = [];

export function verdict(what: string, target: string, measured: string, met: boolean): void {
  verdicts.push([what, target, measured, met ? "met" : "MISSED"]);
}

export function printVerdicts(): void {
  const row = table("Targets", "What", "Target", "Measured", "");
  for (const cells of verdicts) row(...cells);
}

export function residentMiB(pid: number): number {
  return Number(/VmRSS:\s+(\d+)/.exec(readFileSync(`/proc/${pid}/status`, "utf8"))?.[1]) / 1024;
}
