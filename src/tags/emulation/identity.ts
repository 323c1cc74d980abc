/** How the reader answers a phone's polls while it emulates a tag. */
import { bytes } from "../../base/bytes.ts";
import { ANY_SYSTEM_CODE, type Identity, SelRes } from "../../base/radio.ts";
import { NDEF_SYSTEM_CODE } from "../type3/type3.ts";

/** A FeliCa ID that starts with 02 FE is a Type 3 Tag's. A peer's ID starts with 01 FE. */
const TYPE_3_ID_START = 0x02;

/**
 * The chip answers FeliCa polls whatever we ask, and a recent Android phone that gets an answer never tries type A.
 * These are the workarounds that people have reported:
 * - `auto` shows a peer on FeliCa, and both a peer and a card on type A, so Beam works as without emulation.
 * - `type3` shows a Type 3 Tag on FeliCa and a card on type A. `auto` switches to this for a phone that wants no peer.
 * - `card` is the chip's card-only mode.
 * - `type-a` switches the FeliCa side off.
 */
export const EMULATIONS = ["auto", "type3", "card", "type-a"] as const;
export type Emulation = (typeof EMULATIONS)[number];

export function emulatedIdentity(peer: Identity, emulation: Emulation): Identity {
  const both = { selRes: SelRes.isoDep | SelRes.nfcDep, systemCode: ANY_SYSTEM_CODE };
  switch (emulation) {
    case "auto":
      return { ...peer, card: both };
    case "type3":
      return {
        ...peer,
        nfcid2: bytes(TYPE_3_ID_START, peer.nfcid2.subarray(1)),
        card: { selRes: SelRes.isoDep, systemCode: NDEF_SYSTEM_CODE },
      };
    case "card":
      return { ...peer, card: { ...both, selRes: SelRes.isoDep, only: true } };
    case "type-a":
      return { ...peer, card: { ...both, typeAOnly: true } };
  }
}
