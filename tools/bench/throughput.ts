import type { PhoneProfile, Simulator } from "../../src/sim/index.ts";
import { urlMessage } from "../../test/support/messages.ts";
import { hasNfcpy } from "../../test/support/outside.ts";
import { rig } from "../../test/support/rig.ts";
import { llcpd, nfcpy, type SetUp, using } from "./hosts.ts";
import { median, table, verdict } from "./report.ts";
import { type Direction, ROOMY, sized, TIGHT, transfer, WAYS } from "./transfer.ts";

const TIMES_NFCPY = { target: 0.98, initiator: 1.3 };

const repeated = (times: number, make: (index: number) => Buffer): Buffer[] =>
  Array.from({ length: times }, (_, index) => make(index));

/** Each size goes several times over one link, and the median counts. */
const SIZES: Readonly<Record<string, Buffer[]>> = {
  URL: repeated(15, (index) => urlMessage(`https://example.org/page/${100 + index}`)),
  "1 kB": repeated(5, (index) => sized(1000, index)),
  "32 kB": repeated(3, (index) => sized(32_000, index)),
};

/** The same stack in virtual time, where the host takes none, and with no disk. */
async function wireLimit(
  { role, baud, pushes = [] }: SetUp,
  ...args: [PhoneProfile, Direction, Buffer[]]
): Promise<number[]> {
  const { sim, clock, hub } = await rig({ role, baud: baud as 115_200 });
  for (const ndef of pushes) hub.push({ message: { ndef: ndef.toString("base64") } }).catch(() => {});
  return clock.run(transfer(sim, ...args));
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
    [ROOMY, TIGHT].flatMap((phone) => WAYS.map((way) => ({ baud, phone, ...way }))),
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
  for (const role of hasNfcpy ? (["target", "initiator"] as const) : []) {
    const [ratios, target] = [toNfcpy[role], TIMES_NFCPY[role]];
    const met = ratios.filter((ratio) => ratio >= target).length;
    verdict(
      `Against the better nfcpy setting, as ${role}`,
      `${target}x in each row`,
      `${met} of ${ratios.length} rows; worst ${Math.min(...ratios).toFixed(2)}x`,
      met === ratios.length,
    );
  }
}
