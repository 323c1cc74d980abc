import type { Mode } from "../base/radio.ts";
import type { LinkParameters } from "../llcp/parameters.ts";
import type { BeamProtocol } from "../services/beam.ts";
import type { ConnectionOptions } from "../services/service.ts";

export interface PhoneProfile {
  readonly link: LinkParameters;
  /** Its NFC-DEP waiting time exponent as target. */
  readonly wt: number;
  /** The modes that it polls in, in order, and those that it listens in between polls. */
  readonly polls: readonly Mode[];
  readonly listens: readonly Mode[];
  /** From one round of polls to the next. */
  readonly periodMs: number;
  /** What it tries when it sends, in order. It serves the same. */
  readonly protocols: readonly BeamProtocol[];
  readonly client: ConnectionOptions;
  readonly server: ConnectionOptions;
}

/** A phone that only reads and writes tags. */
export interface TagPhoneProfile {
  readonly periodMs: number;
  /** If anything answers its FeliCa poll, it never tries type A. */
  readonly settlesOnFelica: boolean;
  /** It lets go after reading, selects the tag again and reads it again. */
  readonly reselects: boolean;
}

const passive = (rate: Mode["rate"]): Mode => ({ rate, active: false });
const active = (rate: Mode["rate"]): Mode => ({ rate, active: true });
const EVERY_MODE = ([106, 212, 424] as const).flatMap((rate) => [passive(rate), active(rate)]);

const ANDROID_2_3: PhoneProfile = {
  link: { version: 0x10, miu: 128, wks: 0x0001, ltoMs: 1500 },
  wt: 14,
  polls: [passive(424)],
  listens: EVERY_MODE,
  periodMs: 500,
  protocols: ["npp"],
  client: { miu: 128, window: 1 },
  server: { miu: 248, window: 1 },
};

const ANDROID_7: PhoneProfile = {
  link: { version: 0x12, miu: 2175, wks: 0x0013, ltoMs: 1000, opt: 3 },
  wt: 7,
  polls: [passive(106), passive(212)],
  listens: EVERY_MODE,
  periodMs: 500,
  protocols: ["snep", "npp"],
  client: { miu: 128, window: 1 },
  server: { miu: 1980, window: 2 },
};

/** Link parameters come from captures and from Android's source. The order and timing of polls are our guess. */
export const PHONES = {
  "android-2.3": ANDROID_2_3,
  // Its WKS leaves SNEP out, though it serves it.
  "android-4.0": { ...ANDROID_2_3, polls: [active(424)], protocols: ["snep", "npp"] },
  "android-7": ANDROID_7,
  // A Pixel 3: LLCP, but Beam is off.
  "no-beam": { ...ANDROID_7, link: { ...ANDROID_7.link, wks: 0x0003, opt: 3 }, protocols: [] },
  "android-14": { periodMs: 500, settlesOnFelica: true, reselects: true },
  iphone: { periodMs: 300, settlesOnFelica: false, reselects: false },
} as const satisfies Record<string, PhoneProfile | TagPhoneProfile>;
