import type { Mode } from "../../src/base/radio.ts";
import { seededRandom } from "../../src/base/random.ts";
import type { DepLink, Role } from "../../src/dep/dep-link.ts";
import { activateAsInitiator } from "../../src/dep/initiator.ts";
import { activateAsTarget } from "../../src/dep/target.ts";
import { type Air, Antenna } from "../../src/sim/air.ts";
import { PhoneRadio } from "../../src/sim/phone-radio.ts";

export interface RawPhoneOptions {
  readonly role: Role;
  readonly generalBytes: Buffer;
  readonly mode?: Mode;
  readonly lr?: number;
  readonly wt?: number;
}

/** A phone with NFC-DEP and nothing above it, so that a test can send what it likes. Resolves once it is activated. */
export async function rawPhone(
  air: Air,
  { role, generalBytes, mode = { rate: 212, active: false }, lr = 3, wt = 8 }: RawPhoneOptions,
) {
  const antenna = new Antenna(air);
  const away = new AbortController();
  const radio = new PhoneRadio(antenna, [mode], away.signal);
  const options = { radio, clock: air.clock, random: seededRandom(7), generalBytes, lr };
  air.enter(antenna);
  let dep: DepLink | undefined;
  while (!dep) {
    await radio.fieldOff();
    dep = await (role === "target"
      ? activateAsTarget(1000, { ...options, wt })
      : activateAsInitiator(mode, { ...options, rate: 424 }));
  }
  const leave = (): void => {
    air.leave(antenna);
    away.abort();
  };
  return { dep, radio, leave };
}
