/** The table of tag families: how each is known by its answer to a poll, and what opens it. */
import { SelRes } from "../base/radio.ts";
import type { TagTarget } from "../base/tag-radio.ts";
import type { NdefArea } from "./area.ts";
import { openClassic } from "./classic/classic.ts";
import { mayBePhone } from "./random-id.ts";
import type { Selection } from "./selection.ts";
import { openType2 } from "./type2/type2.ts";
import { openType3 } from "./type3/type3.ts";
import { openType4 } from "./type4/type4.ts";

export type Technology = "type2" | "type3" | "type4a" | "type4b" | "mifare-classic" | "unknown";

export interface Family {
  readonly technology: Technology;
  has(target: TagTarget): boolean;
  /** Selects the tag, and finds the place for its message. Undefined if the tag is not for NDEF. */
  open(tag: Selection, forWriting: boolean): Promise<NdefArea | undefined>;
}

/** A Type 2 Tag announces no protocol in SEL_RES, its answer to being selected. */
const TYPE_2_SEL_RES = 0x00;

const announces = (target: TagTarget, protocol: number): boolean =>
  target.technology === "A" && (target.selRes & protocol) !== 0;

/** A smart card can have MIFARE Classic beside ISO-DEP (AN10833, 3.2.1). Its families are tried in this order. */
const FAMILIES: readonly Family[] = [
  { technology: "type4a", has: (target) => announces(target, SelRes.isoDep), open: openType4 },
  { technology: "type4b", has: (target) => target.technology === "B", open: openType4 },
  { technology: "type3", has: (target) => target.technology === "F", open: openType3 },
  { technology: "mifare-classic", has: (target) => announces(target, SelRes.mifareClassic), open: openClassic },
  {
    technology: "type2",
    has: (target) => target.technology === "A" && target.selRes === TYPE_2_SEL_RES,
    open: openType2,
  },
];

/** A phone can announce a second family that it does not have, so it is tried as the first only. */
export function familiesOf(target: TagTarget): Family[] {
  return FAMILIES.filter((family) => family.has(target)).slice(0, mayBePhone(target) ? 1 : undefined);
}
