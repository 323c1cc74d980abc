/** How soon a message is at the subscriber: a phone's at each pace of the polls, and then a tag's. */
import { setTimeout as delay } from "node:timers/promises";
import { seededRandom } from "../../src/base/random.ts";
import { Client } from "../../src/client/client.ts";
import { PHONES, type PhoneProfile } from "../../src/sim/index.ts";
import { urlMessage } from "../../test/support/messages.ts";
import { until } from "../../test/support/processes.ts";
import { type Host, llcpd, using } from "./hosts.ts";
import { isQuick } from "./quick.ts";
import { median, table, verdict } from "./report.ts";
import { tags } from "./tags.ts";

/** The number of taps by each kind of phone, for the default `pollMs` and for quicker ones. */
const PACES = [
  { pollMs: undefined, taps: isQuick ? 10 : 100 },
  { pollMs: 50, taps: isQuick ? 3 : 15 },
  { pollMs: 20, taps: isQuick ? 3 : 15 },
];
const android = PHONES["android-7"];
const KINDS: Readonly<Record<string, PhoneProfile>> = {
  "only polls, every 100 ms": { ...android, listens: [], periodMs: 100 },
  "only listens": { ...android, polls: [] },
  "polls every 500 ms and listens between": android,
};

async function timeTaps({ sim, socket }: Host, phone: PhoneProfile, taps: number): Promise<number[]> {
  const random = seededRandom(6);
  const client = new Client({ socket });
  const messages = client.messages({ since: (await client.status()).inbox.seq });
  const times: number[] = [];
  for (let tap = 0; tap < taps; tap++) {
    const arrived = messages.next().then(() => performance.now());
    await until(async () => !(await client.status()).link);
    await delay(50 + 300 * random());
    const start = performance.now();
    await sim.touch(phone, { send: urlMessage(`https://example.org/${tap}`) });
    times.push((await arrived) - start);
  }
  await messages.return(undefined);
  return times;
}

export async function latency(): Promise<void> {
  const heading = "From a phone's arrival to its URL at the subscriber: median and worst, ms";
  const row = table(heading, "pollMs", "Taps each", ...Object.keys(KINDS), "All three");
  for (const { pollMs, taps } of PACES) {
    const byKind: number[][] = [];
    await using(llcpd({ role: "auto", baud: 921_600, pollMs }), async (host) => {
      for (const phone of Object.values(KINDS)) byKind.push(await timeTaps(host, phone, taps));
    });
    const all = byKind.flat();
    const cells = [...byKind, all].map((times) => `${median(times).toFixed(0)}, ${Math.max(...times).toFixed(0)}`);
    row(pollMs ?? "default", taps, ...cells);
    const worst = Math.max(...all);
    if (!pollMs) verdict("A phone's URL", "worst case 350 ms", `${worst.toFixed(0)} ms`, worst <= 350);
  }
  await tags();
}
