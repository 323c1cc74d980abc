/** Takes real processes through outages and housekeeping, in a seeded order, and checks that nothing is lost or late. */
import { readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { codeOf } from "../../src/base/errors.ts";
import { seededRandom } from "../../src/base/random.ts";
import { freeTcpPort } from "../../test/support/outside.ts";
import { until } from "../../test/support/processes.ts";
import { Household, KEPT_MESSAGES } from "./household.ts";
import { Ledger } from "./ledger.ts";

const HOUR_MS = 3_600_000;
const CONSUMERS = ["broker", "listener", "door"] as const;

interface Soak {
  readonly home: Household;
  readonly ledger: Ledger;
  /** Taps `count` times, and resolves to the texts that were acknowledged. */
  tap(count?: number): Promise<string[]>;
  /** Kills the daemon or stops it in order, does the work, and starts it again. */
  restart(meanwhile?: () => unknown): Promise<void>;
  /** Waits for every subscriber, and checks the books. */
  settle(): Promise<void>;
}

function deleteMessages({ inbox }: Household): void {
  for (const name of readdirSync(inbox)) if (/^\d/.test(name)) rmSync(join(inbox, name), { force: true });
}

/** Each happens while the broker and both listeners are away. */
const OUTAGES: Readonly<Record<string, (soak: Soak) => Promise<unknown>>> = {
  async "message files are deleted"({ home, tap, restart }: Soak): Promise<void> {
    await tap();
    await restart(() => deleteMessages(home));
    await tap(2);
  },
  async "the folder is removed"({ home, ledger, tap, restart }: Soak): Promise<void> {
    await tap();
    rmSync(home.inbox, { recursive: true, maxRetries: 5 });
    if ((await tap(2)).length < 2) ledger.problems.push("a message was refused after the folder was removed");
    await restart();
  },
  // What an old inbox still owed cannot be told by a new one, so the subscribers have caught up before each change.
  async "the inbox is replaced"({ home, tap, restart, settle }: Soak): Promise<void> {
    const replace = (): Promise<void> => restart(() => rmSync(home.inbox, { recursive: true }));
    await replace();
    await home.start(...CONSUMERS);
    await settle();
    await home.stop("SIGTERM", ...CONSUMERS);
    await replace();
    await tap(3);
  },
  async "the disk fills"({ home, ledger, tap }: Soak): Promise<void> {
    await tap(KEPT_MESSAGES);
    await home.setFaults({ room: KEPT_MESSAGES });
    if ((await tap()).length === 0) ledger.problems.push("retention made no room on a full disk");
    await home.setFaults({ room: 0 });
    if ((await tap()).length > 0) ledger.problems.push("a message was acknowledged with no room for it");
    await home.setFaults({ room: null });
  },
  async "an hour passes, and the date is set back"({ home, tap }: Soak): Promise<void> {
    await tap();
    const { skippedMs, dateOffsetMs } = home.faults;
    await home.setFaults({ skippedMs: skippedMs + HOUR_MS, dateOffsetMs: dateOffsetMs - HOUR_MS });
  },
  async "the daemon starts with its date behind"({ home, ledger, tap, restart }: Soak): Promise<void> {
    for (const text of await tap()) ledger.expired.add(text);
    await restart(() => home.setFaults({ dateOffsetMs: home.faults.dateOffsetMs - HOUR_MS }));
  },
};

export async function soakOutages(rounds: number, seed: number): Promise<string[]> {
  const [random, ledger] = [seededRandom(seed), new Ledger()];
  const home = new Household(ledger, await freeTcpPort());
  const signal = (): NodeJS.Signals => (random() < 0.5 ? "SIGKILL" : "SIGTERM");
  let taps = 0;
  const tap = async (count = 1): Promise<string[]> => {
    const texts: string[] = [];
    for (const last = taps + count; taps < last; ) {
      const text = `tap ${++taps}`;
      try {
        await home.client.tap(text);
        ledger.acknowledged(text, (await home.client.status()).inbox.seq);
        texts.push(text);
      } catch (error) {
        if (codeOf(error) !== "TAP_FAILED") throw error;
        ledger.totals.refused++;
      }
    }
    return texts;
  };
  const restart = async (meanwhile?: () => unknown): Promise<void> => {
    await home.stop(signal(), "daemon");
    await meanwhile?.();
    await home.start("daemon");
  };
  const settle = async (): Promise<void> => {
    await tap();
    await home.brokerCaughtUp();
    await until(() => ledger.missing().length === 0).catch(() => {});
    ledger.balance();
  };
  try {
    await home.open();
    await settle();
    for (let round = 0; round < rounds && ledger.problems.length === 0; round++) {
      const shuffled = Object.values(OUTAGES).map((outage) => ({ outage, rank: random() }));
      for (const { outage } of shuffled.sort((a, b) => a.rank - b.rank)) {
        await home.stop(signal(), ...CONSUMERS);
        await outage({ home, ledger, tap, restart, settle });
        await home.start(...CONSUMERS);
        await settle();
      }
    }
  } finally {
    await home.close();
  }
  if (ledger.totals.fired === 0) ledger.problems.push("no event fired at all");
  console.log(
    `${rounds * Object.keys(OUTAGES).length} outages with seed ${seed}, for three subscribers:`,
    ledger.totals,
  );
  return ledger.problems;
}
