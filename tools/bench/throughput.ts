/** Beam in each role and direction, beside the wire's limit and nfcpy. Like nfcpy, llcpd stores nothing. */
import type { PhoneProfile, Simulator } from "../../src/sim/index.ts";
import { urlMessage } from "../../test/support/messages.ts";
import { hasNfcpy } from "../../test/support/outside.ts";
import { rig } from "../../test/support/rig.ts";
import { llcpd, nfcpy, type SetUp, using } from "./hosts.ts";
import { isQuick } from "./quick.ts";
import { median, table, verdict } from "./report.ts";
import { type Direction, ROOMY, sized, TIGHT, transfer, WAYS } from "./transfer.ts";

const TIMES_NFCPY = 0.97;
const SHARE_OF_LIMIT = { sendingAsTarget: 0.96, others: 0.95 };
const FAST = WAYS.map((way) => ({ baud: 921_600, phone: ROOMY, ...way }));
/** The phone's MIU matters only for what is sent to it. */
const TO_TIGHT_PHONE = FAST.filter(({ direction }) => direction === "send").map((way) => ({ ...way, phone: TIGHT }));
const CASES = isQuick ? FAST : [...FAST, ...TO_TIGHT_PHONE, ...FAST.map((way) => ({ ...way, baud: 115_200 }))];

const repeated = (times: number, make: (index: number) => Buffer): Buffer[] =>
  Array.from({ length: times }, (_, index) => make(index));

/** Each size goes several times over one link, and the median counts. */
const sizesAt = (baud: number): Readonly<Record<string, Buffer[]>> => ({
  URL: repeated(15, (index) => urlMessage(`https://example.org/page/${100 + index}`)),
  "1 kB": repeated(5, (index) => sized(1000, index)),
  "32 kB": repeated(isQuick || baud < 921_600 ? 1 : 3, (index) => sized(32_000, index)),
});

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
    "Throughput with inbox = false, in kB/s",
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
  const [ofLimit, toNfcpy] = [{ sendingAsTarget: [] as number[], others: [] as number[] }, [] as number[]];
  for (const { baud, phone, role, direction } of CASES) {
    const sizes = sizesAt(baud);
    const messages = Object.values(sizes).flat();
    const setUp = { role, baud, inbox: false, pushes: direction === "send" ? messages : [] } as const;
    const run = ({ sim }: { sim: Simulator }): Promise<number[]> => transfer(sim, phone, direction, messages);
    const results = [await wireLimit(setUp, phone, direction, messages), await using(llcpd(setUp), run)];
    for (const miu of hasNfcpy ? [0, 2175] : []) results.push(await using(nfcpy(setUp, miu), run));
    for (const [size, ofSize] of Object.entries(sizes)) {
      const rateOf = (times: number[]): number =>
        median(ofSize.map((ndef) => ndef.length / (times[messages.indexOf(ndef)] ?? Number.NaN)));
      const [limit = 0, ours = 0, ...theirs] = results.map(rateOf);
      const ratio = ours / Math.max(...theirs.filter((rate) => rate > 0));
      const way = role === "target" && direction === "send" ? "sendingAsTarget" : "others";
      if (size === "32 kB" && phone === ROOMY) ofLimit[way].push(ours / limit);
      toNfcpy.push(ratio);
      const rates = [limit, ours, theirs[0], theirs[1]].map((rate) => (rate ? rate.toFixed(rate < 10 ? 2 : 1) : "-"));
      row(
        baud,
        phone.link.miu,
        role,
        direction,
        size,
        ...rates,
        `${((100 * ours) / limit).toFixed(1)}%`,
        hasNfcpy ? `${ratio.toFixed(2)}x` : "-",
      );
    }
  }
  for (const [way, words] of [
    ["sendingAsTarget", "sent as target"],
    ["others", "the other ways"],
  ] as const) {
    const [worst, share] = [Math.min(...ofLimit[way]), SHARE_OF_LIMIT[way]];
    verdict(`32 kB, ${words}`, `${100 * share}% of the wire limit`, `${(100 * worst).toFixed(1)}%`, worst >= share);
  }
  if (hasNfcpy) {
    const [met, worst] = [toNfcpy.filter((ratio) => ratio >= TIMES_NFCPY).length, Math.min(...toNfcpy)];
    const measured = `${met} of ${toNfcpy.length} rows; worst ${worst.toFixed(2)}x`;
    verdict("Against the better nfcpy setting", `${TIMES_NFCPY}x in each row`, measured, met === toNfcpy.length);
  }
}
