import { setTimeout as delay } from "node:timers/promises";
import { seededRandom } from "../../src/base/random.ts";
import { Client } from "../../src/client/client.ts";
import { PHONES, type PhoneProfile } from "../../src/sim/index.ts";
import { urlMessage } from "../../test/support/messages.ts";
import { until } from "../../test/support/processes.ts";
import { llcpd, using } from "./hosts.ts";
import { median, table, verdict } from "./report.ts";

const TAPS = 100;
const android = PHONES["android-7"];
const KINDS: Readonly<Record<string, PhoneProfile>> = {
  "only polls, every 100 ms": { ...android, listens: [], periodMs: 100 },
  "only listens": { ...android, polls: [] },
  "polls every 500 ms and listens between": android,
};

export async function latency(): Promise<void> {
  const row = table(
    `From a phone's arrival to its URL at the subscriber, ${TAPS} taps`,
    "The phone",
    "Median, ms",
    "Worst, ms",
  );
  const random = seededRandom(6);
  let worst = 0;
  for (const [kind, phone] of Object.entries(KINDS)) {
    const times = await using(llcpd({ role: "auto", baud: 921_600 }), async ({ sim, socket }) => {
      const client = new Client({ socket });
      const messages = client.messages({ since: 0 });
      const times: number[] = [];
      for (let tap = 0; tap < TAPS; tap++) {
        const arrived = messages.next().then(() => performance.now());
        await until(async () => !(await client.status()).link);
        await delay(50 + 300 * random());
        const start = performance.now();
        await sim.touch(phone, { send: urlMessage(`https://example.org/${tap}`) });
        times.push((await arrived) - start);
      }
      await messages.return(undefined);
      return times;
    });
    worst = Math.max(worst, ...times);
    row(kind, median(times).toFixed(0), Math.max(...times).toFixed(0));
  }
  verdict("A phone arrives, its URL is at the subscriber", "worst case 350 ms", `${worst.toFixed(0)} ms`, worst <= 350);
}
