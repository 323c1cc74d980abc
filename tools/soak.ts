/**
 * npm run soak -- [--taps 10000] [--outages N] [--seed 1] [--harsh]
 * First phones tap under radio and line faults, in virtual time. Then real processes go through outages and
 * housekeeping. `--outages` is the number of times that each kind happens: by default once for each 500 taps.
 */
import { parseArgs } from "node:util";
import { soakOutages } from "./soak/outages.ts";
import { soakTaps } from "./soak/taps.ts";

const { values } = parseArgs({
  options: {
    taps: { type: "string", default: "10000" },
    outages: { type: "string" },
    seed: { type: "string", default: "1" },
    harsh: { type: "boolean", default: false },
  },
});
const [taps, seed] = [Number(values.taps), Number(values.seed)];
// Outages do not depend on the chip, so a run on the harshest one leaves them out unless they are asked for.
const rounds = Number(values.outages ?? (values.harsh ? 0 : Math.ceil(taps / 500)));

const problems = [
  ...(taps > 0 ? await soakTaps(taps, seed, values.harsh) : []),
  ...(rounds > 0 ? await soakOutages(rounds, seed) : []),
];
console.log(problems.slice(0, 20).join("\n") || "no problems");
process.exitCode = problems.length > 0 ? 1 : 0;
