/** Whether the pace holds for a long message and for many subscribers, and how long the host takes for an exchange. */
import { once } from "node:events";
import { connect } from "node:net";
import { deferred } from "../../src/base/deferred.ts";
import { Command } from "../../src/pn532/codes.ts";
import { llcpd, type SetUp, using } from "./hosts.ts";
import { isQuick } from "./quick.ts";
import { median, quantile, table, verdict } from "./report.ts";
import { ROOMY, sized, transfer, WAYS } from "./transfer.ts";

/** From the end of each reply to the start of the next command, added up over one NFC-DEP exchange. */
function hostTimer(): { spy: NonNullable<SetUp["spy"]>; samples: number[] } {
  const samples: number[] = [];
  let [repliedAt, sum] = [0, 0];
  const spy = (data: Buffer, direction: string): void => {
    const code = data[data[3] === 0xff && data[4] === 0xff ? 9 : 6];
    if (direction === "toHost") repliedAt = performance.now();
    else if (code === Command.TgGetInitiatorCommand) sum = performance.now() - repliedAt;
    else if (code === Command.TgResponseToInitiator || code === Command.InCommunicateThru) {
      samples.push(sum + performance.now() - repliedAt);
    }
  };
  return { spy, samples };
}

export async function scaling(): Promise<void> {
  const row = table(
    "Long messages at 921600 baud",
    "Role",
    "Direction",
    "100 kB, kB/s",
    "1 MB, kB/s",
    "Host time per exchange: median, ms",
    "99th percentile, ms",
  );
  const [spreads, medians, tails] = [[] as number[], [] as number[], [] as number[]];
  for (const { role, direction } of isQuick ? WAYS.filter((way) => way.role === "target") : WAYS) {
    const { spy, samples } = hostTimer();
    // 1 MB takes 40 s, so it goes only the way that phones mostly send.
    const withLong = !isQuick && role === "target" && direction === "receive";
    const messages = withLong ? [sized(100_000), sized(1_000_000)] : [sized(100_000)];
    const setUp = { role, baud: 921_600, pushes: direction === "send" ? messages : [], spy };
    const [short = 0, long] = await using(llcpd(setUp), ({ sim }) => transfer(sim, ROOMY, direction, messages));
    if (long !== undefined) spreads.push(Math.abs(long / short / 10 - 1));
    medians.push(median(samples));
    tails.push(quantile(samples, 0.99));
    row(
      role,
      direction,
      (1e5 / short).toFixed(1),
      long === undefined ? "-" : (1e6 / long).toFixed(1),
      median(samples).toFixed(2),
      quantile(samples, 0.99).toFixed(2),
    );
  }
  const [middle, tail] = [Math.max(...medians), Math.max(...tails)];
  verdict(
    "Host time per exchange, worst row",
    "median under 0.3 ms, 99th percentile under 2 ms",
    `${middle.toFixed(2)} ms, ${tail.toFixed(2)} ms`,
    middle < 0.3 && tail < 2,
  );
  for (const spread of spreads) {
    verdict("1 MB against 100 kB, time per byte", "within 10%", `${(100 * spread).toFixed(1)}%`, spread <= 0.1);
  }
  const [one, hundred] = [await withSubscribers(1), await withSubscribers(100)];
  verdict(
    "100 subscribers against 1, until the last has 100 kB",
    "within 10%",
    `${(100 * (hundred / one - 1)).toFixed(1)}%`,
    hundred / one <= 1.1,
  );
}

function withSubscribers(count: number): Promise<number> {
  return using(llcpd({ role: "target", baud: 921_600 }), async ({ sim, socket }) => {
    const subscribe = async (): Promise<{ got: Promise<void> }> => {
      const client = connect({ path: socket }).on("error", () => {});
      client.write('{"jsonrpc":"2.0","id":1,"method":"subscribe"}\n');
      await once(client, "data");
      let bytes = 0;
      const got = deferred();
      client.on("data", (chunk: Buffer) => {
        bytes += chunk.length;
        if (bytes > 200_000 && chunk.at(-1) === 0x0a) got.resolve();
      });
      return { got: got.promise };
    };
    const subscribers = await Promise.all(Array.from({ length: count }, subscribe));
    return median(
      await transfer(sim, ROOMY, "receive", [sized(100_000)], () => Promise.all(subscribers.map(({ got }) => got))),
    );
  });
}
