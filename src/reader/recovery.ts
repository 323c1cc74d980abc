/** What to try, and when, while a reader keeps failing. */

export type Remedy = "reset the firmware" | "reopen the port" | "run the reset command";

interface Rung {
  readonly remedy: Remedy;
  /** The numbers of failures in a row after which it is tried. */
  readonly after: readonly number[];
  /** From the last of those on, it is tried again at this interval. */
  readonly thenEvery: number;
}

/** Every failure is followed by a set-up, which finds the chip and writes all its settings. These come before it. */
const LADDER: readonly Rung[] = [
  { remedy: "reset the firmware", after: [2], thenEvery: 2 },
  { remedy: "reopen the port", after: [3], thenEvery: 2 },
  // 256 failures take about ten minutes.
  { remedy: "run the reset command", after: [4, 8, 16, 32, 64, 128, 256], thenEvery: 256 },
];

/** The pause after each failure in a row. The last one repeats, and is short so that the next phone is served. */
const PAUSES_MS = [25, 50, 100, 200, 400, 800, 1000];

/** The remedies that are due after this many failures in a row, in the order to apply them. */
export function remediesAfter(failures: number): Remedy[] {
  const isDue = ({ after, thenEvery }: Rung): boolean => {
    const beyond = failures - Math.max(...after);
    return beyond > 0 ? beyond % thenEvery === 0 : after.includes(failures);
  };
  return LADDER.filter(isDue).map(({ remedy }) => remedy);
}

export function pauseAfter(failures: number): number {
  return PAUSES_MS[Math.min(failures, PAUSES_MS.length) - 1] ?? 0;
}
