/** Transfers, timed by the phone from an open connection until Success is heard, or the message is whole. */
import { once } from "node:events";
import { connect } from "node:net";
import { deferred } from "../../src/base/deferred.ts";
import { type ServiceContext, snepPut, snepServer } from "../../src/index.ts";
import { Command } from "../../src/pn532/codes.ts";
import { PHONES, type PhoneProfile, type Simulator } from "../../src/sim/index.ts";
import { blobMessage, urlMessage } from "../../test/support/messages.ts";
import { hasNfcpy } from "../../test/support/outside.ts";
import { rig } from "../../test/support/rig.ts";
import { llcpd, nfcpy, type SetUp, using } from "./hosts.ts";
import { median, quantile, table, verdict } from "./report.ts";

const ROLES = ["target", "initiator"] as const;
const DIRECTIONS = ["receive", "send"] as const;
type Direction = (typeof DIRECTIONS)[number];

const android = PHONES["android-7"];
const TIGHT: PhoneProfile = { ...android, link: { ...android.link, miu: 128 }, server: { miu: 128, window: 1 } };
const ROOMY: PhoneProfile = { ...android, server: { miu: 2175, window: 2 } };
const sized = (length: number, seed = 0): Buffer => blobMessage(length - 30, length + seed);
const repeated = (times: number, make: (index: number) => Buffer): Buffer[] =>
  Array.from({ length: times }, (_, index) => make(index));

/** Each size goes several times over one link, and the median counts. */
const SIZES: Readonly<Record<string, Buffer[]>> = {
  URL: repeated(15, (index) => urlMessage(`https://example.org/page/${100 + index}`)),
  "1 kB": repeated(5, (index) => sized(1000, index)),
  "32 kB": repeated(3, (index) => sized(32_000, index)),
};

/** Resolves to the milliseconds that each message took. `after` is awaited before a received message's time stops. */
async function transfer(
  sim: Simulator,
  phone: PhoneProfile,
  direction: Direction,
  messages: readonly Buffer[],
  after?: () => Promise<unknown>,
): Promise<number[]> {
  const { clock } = sim.air;
  const times: number[] = [];
  const done = deferred();
  const server = snepServer({
    name: "urn:nfc:sn:snep",
    sap: 4,
    ...phone.server,
    maxLength: 2 ** 21,
    put: () => void times.push(clock.now() - openedAt),
  });
  let openedAt = 0;
  const onConnection: typeof server.onConnection = async (connection, context) => {
    openedAt = clock.now();
    await server.onConnection?.(connection, context);
    if (times.length === messages.length) done.resolve();
  };
  const script = async (context: ServiceContext): Promise<void> => {
    if (direction === "send") await Promise.race([done.promise, once(context.signal, "abort")]);
    for (const ndef of direction === "receive" ? messages : []) {
      const connection = await context.connect(4, phone.client);
      const start = clock.now();
      await Promise.all([after?.(), snepPut(connection, ndef)]);
      times.push(clock.now() - start);
      await connection.close();
    }
  };
  await sim.touch(
    { ...phone, protocols: [] },
    { script, services: [{ ...server, onConnection }], limitMs: 300_000, findsWithinMs: 20_000 },
  );
  return times.length === messages.length ? times : messages.map(() => Number.NaN);
}

/** The same stack in virtual time, where the host takes none, and with no disk. */
async function wireLimit(
  { role, baud, pushes = [] }: SetUp,
  ...args: [PhoneProfile, Direction, Buffer[]]
): Promise<number[]> {
  const { sim, clock, hub } = await rig({ role, baud: baud as 115_200 });
  for (const ndef of pushes) hub.push({ message: { ndef: ndef.toString("base64") } }).catch(() => {});
  return clock.run(transfer(sim, ...args));
}

/** From the end of each reply to the start of the next command, added up over one NFC-DEP exchange. */
function hostTimer(): { spy: NonNullable<SetUp["spy"]>; samples: number[] } {
  const samples: number[] = [];
  let [repliedAt, sum] = [0, 0];
  const spy = (data: Buffer, direction: string): void => {
    const code = data[data[3] === 0xff && data[4] === 0xff ? 9 : 6];
    if (direction === "toHost") repliedAt = performance.now();
    else if (code === Command.TgGetInitiatorCommand) sum = performance.now() - repliedAt;
    else if (code === Command.TgResponseToInitiator || code === Command.InCommunicateThru)
      samples.push(sum + performance.now() - repliedAt);
  };
  return { spy, samples };
}

export async function throughput(): Promise<void> {
  const row = table(
    "Throughput, in kB/s",
    "Baud",
    "Phone's MIU",
    "Role",
    "Direction",
    "Size",
    "Wire limit",
    "llcpd",
    "nfcpy",
    "nfcpy, MIU 2175",
    "Of the limit",
    "To nfcpy",
  );
  const messages = Object.values(SIZES).flat();
  const [ofLimit, toNfcpy] = [[] as number[], { target: [] as number[], initiator: [] as number[] }];
  const cases = [921_600, 115_200].flatMap((baud) =>
    [ROOMY, TIGHT].flatMap((phone) =>
      ROLES.flatMap((role) => DIRECTIONS.map((direction) => ({ baud, phone, role, direction }))),
    ),
  );
  for (const { baud, phone, role, direction } of cases) {
    const setUp = { role, baud, pushes: direction === "send" ? messages : [] };
    const run = ({ sim }: { sim: Simulator }): Promise<number[]> => transfer(sim, phone, direction, messages);
    const results = [await wireLimit(setUp, phone, direction, messages), await using(llcpd(setUp), run)];
    for (const miu of hasNfcpy ? [0, 2175] : []) results.push(await using(nfcpy(setUp, miu), run));
    for (const [size, ofSize] of Object.entries(SIZES)) {
      const rateOf = (times: number[]): number =>
        median(ofSize.map((ndef) => ndef.length / (times[messages.indexOf(ndef)] ?? Number.NaN)));
      const [limit = 0, ours = 0, ...theirs] = results.map(rateOf);
      const ratio = ours / Math.max(...theirs.filter((rate) => rate > 0));
      if (size === "32 kB" && phone === ROOMY) ofLimit.push(ours / limit);
      if (hasNfcpy) toNfcpy[role].push(ratio);
      const rates = [limit, ours, theirs[0], theirs[1]].map((rate) => (rate ? rate.toFixed(rate < 10 ? 2 : 1) : "-"));
      row(
        baud,
        phone.link.miu,
        role,
        direction,
        size,
        ...rates,
        `${((100 * ours) / limit).toFixed(0)}%`,
        hasNfcpy ? `${ratio.toFixed(2)}x` : "-",
      );
    }
  }
  verdict(
    "32 kB with a roomy phone, worst row",
    "95% of the wire limit",
    `${(100 * Math.min(...ofLimit)).toFixed(1)}%`,
    Math.min(...ofLimit) >= 0.95,
  );
  for (const [role, target] of hasNfcpy
    ? ([
        ["target", 0.98],
        ["initiator", 1.3],
      ] as const)
    : []) {
    const ratios = toNfcpy[role];
    const met = ratios.filter((ratio) => ratio >= target).length;
    verdict(
      `Against the better nfcpy setting, as ${role}`,
      `${target}x in each row`,
      `${met} of ${ratios.length} rows; worst ${Math.min(...ratios).toFixed(2)}x`,
      met === ratios.length,
    );
  }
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
  const messages = [sized(100_000), sized(1_000_000)];
  const [spreads, medians, tails] = [[] as number[], [] as number[], [] as number[]];
  for (const { role, direction } of ROLES.flatMap((role) => DIRECTIONS.map((direction) => ({ role, direction })))) {
    const { spy, samples } = hostTimer();
    const setUp = { role, baud: 921_600, pushes: direction === "send" ? messages : [], spy };
    const [short = 0, long = 0] = await using(llcpd(setUp), ({ sim }) => transfer(sim, ROOMY, direction, messages));
    spreads.push(Math.abs(long / short / 10 - 1));
    medians.push(median(samples));
    tails.push(quantile(samples, 0.99));
    row(
      role,
      direction,
      (1e5 / short).toFixed(1),
      (1e6 / long).toFixed(1),
      median(samples).toFixed(2),
      quantile(samples, 0.99).toFixed(2),
    );
  }
  const [spread, middle, tail] = [Math.max(...spreads), Math.max(...medians), Math.max(...tails)];
  verdict(
    "Host time per exchange, worst row",
    "median under 0.3 ms, 99th percentile under 2 ms",
    `${middle.toFixed(2)} ms, ${tail.toFixed(2)} ms`,
    middle < 0.3 && tail < 2,
  );
  verdict("1 MB against 100 kB, time per byte", "within 10%", `${(100 * spread).toFixed(1)}%`, spread <= 0.1);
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
