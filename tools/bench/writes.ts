/** Writing a URL to a tag that lies on the reader, beside nfcpy: the time from the request to its answer. */
import { setTimeout as delay } from "node:timers/promises";
import { seededRandom } from "../../src/base/random.ts";
import { Client } from "../../src/client/client.ts";
import { TAGS } from "../../src/sim/index.ts";
import { urlMessage } from "../../test/support/messages.ts";
import { hasNfcpy } from "../../test/support/outside.ts";
import { type Host, llcpd, nfcpyWriter, using } from "./hosts.ts";
import { isQuick } from "./quick.ts";
import { median, quantile, table, verdict } from "./report.ts";

const TRIALS = isQuick ? 15 : 60;
/** The pause before each request varies, so that requests come at any point of the reader's cycle. */
const PAUSE_MS = { least: 30, spread: 500 };

/** Each URL differs from the one before in every page, since both programs skip a page that would not change. */
const urlOf = (index: number): Buffer => urlMessage(`https://${(index % 2 ? "a" : "b").repeat(28)}`);

async function measure({ sim }: Host, prepare: () => Promise<(ndef: Buffer) => Promise<unknown>>): Promise<number[]> {
  const [tag, random, times] = [TAGS.type2(urlOf(1)), seededRandom(7), [] as number[]];
  sim.place(tag);
  const write = await prepare();
  for (let index = 0; index < TRIALS; index++) {
    await delay(PAUSE_MS.least + PAUSE_MS.spread * random());
    const [ndef, start] = [urlOf(index), performance.now()];
    await write(ndef);
    times.push(performance.now() - start);
    if (!tag.ndef.equals(ndef)) throw new Error("the tag was not written");
  }
  return times;
}

export async function writes(): Promise<void> {
  const row = table("A URL to an NTAG216 that lies there", "Writer", "Median, ms", "Nine in ten, ms");
  const add = (name: string, times: number[]): number => {
    row(name, median(times).toFixed(1), quantile(times, 0.9).toFixed(1));
    return median(times);
  };
  const ourTimes = await using(llcpd({ role: "auto", baud: 921_600, inbox: false }), (host) =>
    measure(host, async () => {
      const client = new Client({ socket: host.socket });
      const { serialNumber } = await client.read();
      return (ndef) => client.push(ndef, { serialNumber });
    }),
  );
  const ours = add("llcpd, from the request to its answer", ourTimes);
  if (!hasNfcpy) return;
  const writeAlone: number[] = [];
  const theirTimes = await using(nfcpyWriter(), (host) =>
    measure(host, async () => async (ndef) => writeAlone.push(Number(await host.ask(ndef.toString("hex"))))),
  );
  const ratio = ours / add("nfcpy, from the request to its answer", theirTimes);
  add("nfcpy, its write alone, with the tag selected and read", writeAlone);
  verdict("A URL to a lying tag", "1.0 of nfcpy's time", ratio.toFixed(2), ratio <= 1);
}
