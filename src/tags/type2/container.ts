/** The capability container (CC) of a Type 2 Tag, which says that it is for NDEF (Type 2 Tag 1.0, 6.1). */
import { bytes } from "../../base/bytes.ts";
import { highNibble, lowNibble } from "../area.ts";
import { FIRST_DATA_PAGE, SECTOR_PAGES } from "./pages.ts";

const Offset = { magic: 0, version: 1, size: 2, access: 3 } as const;
const NDEF_MAGIC = 0xe1;
/** The high nibble is the major version, and the low nibble is the minor version. */
const VERSION_1_0 = 0x10;
/** The CC gives the size of the data area in units of this many pages. */
const SIZE_UNIT = 2;
/** The access byte has the condition for reading in its high nibble, and for writing in its low nibble. */
const ACCESS_GRANTED = 0;

export const isForNdef = (cc: Buffer): boolean =>
  cc[Offset.magic] === NDEF_MAGIC && highNibble(cc[Offset.version] ?? 0) === highNibble(VERSION_1_0);
export const mayRead = (cc: Buffer): boolean => highNibble(cc.readUInt8(Offset.access)) === ACCESS_GRANTED;
export const mayWrite = (cc: Buffer): boolean => lowNibble(cc.readUInt8(Offset.access)) === ACCESS_GRANTED;

/** The page after the data area, by the CC's word. */
export const claimedEnd = (cc: Buffer): number =>
  Math.min(FIRST_DATA_PAGE + SIZE_UNIT * cc.readUInt8(Offset.size), SECTOR_PAGES);

/** The CC of a data area that ends before this page, and that anybody may read and write. */
export const containerUpTo = (end: number): Buffer =>
  bytes(NDEF_MAGIC, VERSION_1_0, (end - FIRST_DATA_PAGE) / SIZE_UNIT, ACCESS_GRANTED);
