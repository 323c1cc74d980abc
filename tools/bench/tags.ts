/** Tags beside nfcpy: how many swipes are caught, and how soon a message is at the subscriber. Nothing is stored. */
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { seededRandom } from "../../src/base/random.ts";
import { PACKAGE_ROOT } from "../../src/base/version.ts";
import { TAGS } from "../../src/sim/index.ts";
import { urlMessage } from "../../test/support/messages.ts";
import { hasNfcpy } from "../../test/support/outside.ts";
import { barChart, type Panel } from "./chart.ts";
import { type Host, llcpd, nfcpyForTags, using } from "./hosts.ts";
import { isQuick } from "./quick.ts";
import { median, table, verdict } from "./report.ts";
import { sized } from "./transfer.ts";

const CHART = "docs/performance.svg";
const SWIPE_MS = 150;
const LONG_BYTES = 860;
const TRIALS = isQuick ? { swipes: 20, urls: 7, longs: 5 } : { swipes: 20, urls: 25, longs: 11 };
/** The pause before each tag. It varies by about the longest cycle of polls, so that tags arrive at any point of it. */
const PAUSE_MS = { least: 60, spread: 500 };
/** A tag that rests this long unread counts as never read. */
const GIVE_UP_MS = 3000;

interface Figures {
  readonly swipes: number;
  readonly urlMs: number;
  readonly longMs: number;
}

async function measure({ sim, subscribe }: Host): Promise<Figures> {
  const random = seededRandom(7);
  const arrivals = new Map<string, number>();
  let onArrival = (): void => {};
  subscribe((ndef) => {
    arrivals.set(ndef.toString("hex"), performance.now());
    onArrival();
  });
  /** Presents a tag with each message, and gives the time until each was delivered: Infinity if it never was. */
  const present = async (count: number, make: (index: number) => Buffer, swiped = false): Promise<number[]> => {
    const starts = new Map<string, number>();
    for (let index = 0; index < count; index++) {
      const ndef = make(index);
      await delay(PAUSE_MS.least + PAUSE_MS.spread * random());
      starts.set(ndef.toString("hex"), performance.now());
      const remove = sim.place(TAGS.type2(ndef));
      await new Promise<void>((resolve) => {
        setTimeout(resolve, swiped ? SWIPE_MS : GIVE_UP_MS).unref();
        if (!swiped) onArrival = resolve;
      });
      remove();
    }
    // A message can still be on its way when its tag has gone.
    await delay(PAUSE_MS.spread);
    return [...starts].map(([key, start]) => (arrivals.get(key) ?? Infinity) - start);
  };
  const swipes = await present(TRIALS.swipes, (index) => urlMessage(`https://example.org/door/${100 + index}`), true);
  return {
    swipes: swipes.filter(Number.isFinite).length,
    urlMs: median(await present(TRIALS.urls, (index) => urlMessage(`https://example.org/page/${100 + index}`))),
    longMs: median(await present(TRIALS.longs, (index) => sized(LONG_BYTES, index))),
  };
}

function drawChart(rows: ReadonlyMap<string, Figures>): void {
  const panel = (title: string, figure: keyof Figures): Panel => ({
    title,
    values: [...rows.values()].map((figures) => figures[figure]),
  });
  const bars = [...rows.keys()].map((label) => ({ label, ours: label.startsWith("llcpd") }));
  const panels = [
    panel(`Swipes read, of ${TRIALS.swipes}`, "swipes"),
    panel("A URL, ms", "urlMs"),
    panel(`${LONG_BYTES} bytes, ms`, "longMs"),
  ];
  writeFileSync(join(PACKAGE_ROOT, CHART), barChart("Reading an NTAG216, on a model of the chip", bars, panels));
  console.log(`\nThe chart is in ${CHART}.`);
}

export async function tags(): Promise<void> {
  const row = table(
    "An NTAG216, with inbox = false",
    "Reader",
    `Of ${TRIALS.swipes} that stay for ${SWIPE_MS} ms, those read`,
    "A URL at the subscriber: median, ms",
    `${LONG_BYTES} bytes: median, ms`,
  );
  const rows = new Map<string, Figures>();
  const add = async (name: string, starting: Promise<Host>): Promise<Figures> => {
    const figures = await using(starting, measure);
    rows.set(name, figures);
    row(name, figures.swipes, figures.urlMs.toFixed(0), figures.longMs.toFixed(0));
    return figures;
  };
  const ours = (pollMs?: number): Promise<Host> => llcpd({ role: "auto", baud: 921_600, inbox: false, pollMs });
  if (!isQuick) await add("llcpd, default", ours());
  const { swipes } = await add("llcpd, pollMs = 50", ours(50));
  const quickest = await add("llcpd, pollMs = 20", ours(20));
  verdict("Swipes read with pollMs = 50", "19 of 20", `${swipes} of ${TRIALS.swipes}`, swipes >= 19);
  if (!hasNfcpy) return;
  if (!isQuick) await add("nfcpy, default", nfcpyForTags());
  const theirs = await add("nfcpy, type A every 20 ms", nfcpyForTags(20));
  for (const [what, figure, share] of [
    ["A tag's URL", "urlMs", 0.75],
    [`A tag's ${LONG_BYTES} bytes`, "longMs", 0.4],
  ] as const) {
    const ratio = quickest[figure] / theirs[figure];
    verdict(`${what} with pollMs = 20`, `${share} of nfcpy's time`, ratio.toFixed(2), ratio > 0 && ratio <= share);
  }
  if (!isQuick) drawChart(rows);
}
