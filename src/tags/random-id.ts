/** Tells whether a target's ID is random. Such an ID changes with each poll, so it does not tell who is there. */
import { RANDOM_NFCID1, SelRes } from "../base/radio.ts";
import type { TagRadio, TagTarget, TargetB } from "../base/tag-radio.ts";

/** A type A ID of single size, the only size that can be random (AN10833, 3.2). */
const SINGLE_SIZE_ID = 4;
/** A DESFire EV1 starts its random ID with a byte of its own. The high byte of SENS_RES shows that it is a DESFire. */
const Desfire = { randomNfcid1: 0x80, sensRes: 0x03 } as const;
const REPOLLS = 3;

/** A type A ID shows by its first byte that it is random. A type B target must have been through `testId`. */
export function hasRandomId(target: TagTarget): boolean {
  if (target.technology === "B") return target.pupiChanges === true;
  if (target.technology !== "A" || target.nfcid1.length !== SINGLE_SIZE_ID) return false;
  const isDesfire = target.selRes === SelRes.isoDep && target.sensRes[0] === Desfire.sensRes;
  return target.nfcid1[0] === RANDOM_NFCID1 || (isDesfire && target.nfcid1[0] === Desfire.randomNfcid1);
}

/** Only a change across a reset of the field shows that a type B ID is random. Undefined if the card has gone. */
export async function testId({ pupi }: TargetB, radio: TagRadio): Promise<TargetB | undefined> {
  for (let tries = 0; tries < REPOLLS; tries++) {
    const again = await radio.repollB();
    if (again) return { ...again, pupiChanges: !again.pupi.equals(pupi) };
  }
  return undefined;
}

export function mayBePhone(target: TagTarget): boolean {
  return hasRandomId(target) || (target.technology === "A" && (target.selRes & SelRes.nfcDep) !== 0);
}
