/** What keeps the pages of a Type 2 Tag from being written, lock bits and a password, and how to set the lock bits. */
import { bytes } from "../../base/bytes.ts";
import { TagError } from "../area.ts";
import type { LockBits, Type2Chip } from "./chips.ts";
import { CC_PAGE, FIRST_DATA_PAGE, PAGE_SIZE, type Pages, STATIC_LOCK_PAGE, STATIC_PAGES } from "./pages.ts";

/** The last two bytes of their page are the static lock bytes (NTAG213/215/216, 8.5.2). */
const STATIC_LOCK_OFFSET = 2;
const ALL_STATIC_BITS = 0xffff;
const StaticFreeze = { cc: 0x01, pages4To9: 0x02, pages10To15: 0x04 } as const;
const DYNAMIC_LOCK_SIZE = 3;
/** The CC's last byte gives the access. This value lets anybody read and nobody write (Type 2 Tag 1.0, 6.4.4.2). */
const CC_ACCESS_OFFSET = 3;
const READ_ONLY_ACCESS = 0x0f;

export interface Protection {
  /** The page with the static lock bytes. */
  readonly staticPage: Buffer;
  /** Undefined if the dynamic lock bits cannot be read, or the chip has none that we know of. */
  readonly dynamicBits?: number;
  /** The first page that needs the password. */
  readonly passwordFrom: number;
  /** The page that has AUTH0, if it can be read. */
  readonly cfg0?: Buffer;
  /** Set if the chip's size cannot be confirmed. The pages `from` here on could be those of its configuration. */
  readonly doubt?: { readonly from: number; readonly error: TagError };
}

export function passwordError(): TagError {
  return new TagError("AUTHENTICATION_ERROR", "the tag has a password");
}

/** Where the user memory ends on each chip that has this many readable pages, and lock or configuration pages last. */
const USER_END_BY_PAGES: Readonly<Record<number, number>> = {
  20: 16,
  41: 36,
  42: 40,
  44: 40,
  45: 40,
  46: 40,
  135: 130,
  231: 226,
};
/** An NTAG213 has this many pages for locks and configuration. */
export const USUAL_LAST_PAGES = 5;

export async function readProtection(pages: Pages, chip: Type2Chip, staticPage: Buffer): Promise<Protection> {
  const { name, dynamicLock, auth0, end } = chip;
  // An NTAG I2C plus lets its lock page be read whatever the password guards (NT3H2111/2211, table 10).
  const lockPage = dynamicLock && (await pages.readApart(end));
  const found = { staticPage, dynamicBits: lockPage?.readUIntLE(0, DYNAMIC_LOCK_SIZE) };
  const last = auth0?.page ?? end - 1;
  if (!name || (!auth0 && (lockPage || end <= STATIC_PAGES))) return { ...found, passwordFrom: Infinity };
  const cfg0 = await pages.read(last);
  if (cfg0) return { ...found, cfg0, passwordFrom: auth0 ? cfg0.readUInt8(auth0.byte) : Infinity };
  // The readable pages end early. Either a password guards reading from there on, or the chip is smaller than it says.
  const passwordFrom = await pages.findEnd(last);
  const userEnd = USER_END_BY_PAGES[passwordFrom];
  const from = userEnd ?? Math.max(STATIC_PAGES, passwordFrom - USUAL_LAST_PAGES);
  // The last page of a smaller chip would read as zeros, where a lock page has a mark.
  const passesLockPage = passwordFrom > end && (!userEnd || lockPage?.some((byte) => byte !== 0));
  if (from >= end || passesLockPage) return { ...found, passwordFrom };
  const tooSmall = `the chip seems to be smaller than the ${name} that it says it is, or has a password for reading`;
  return {
    ...found,
    passwordFrom,
    doubt: { from, error: userEnd ? new TagError("TOO_SMALL", tooSmall) : passwordError() },
  };
}

/** A fake may wrap around where its memory ends, so page 0 is looked for where each smaller chip would end. */
export async function checkNoWrap(pages: Pages, { end }: Type2Chip, lastWritten: number): Promise<void> {
  for (const [size, userEnd] of Object.entries(USER_END_BY_PAGES)) {
    if (userEnd > lastWritten || userEnd >= end) continue;
    const [first, again] = [await pages.glance(0), await pages.glance(Number(size))];
    if (first && again?.equals(first)) throw new TagError("TOO_SMALL", `the chip has only ${size} pages`);
  }
}

/** Bit n of the static lock bytes locks page n, and the lowest three bits freeze the others. */
function staticLock(page: number): LockBits {
  const { cc, pages4To9, pages10To15 } = StaticFreeze;
  return { lock: 1 << page, freeze: page === CC_PAGE ? cc : page < 10 ? pages4To9 : pages10To15 };
}

function stateOf(chip: Type2Chip, { staticPage, dynamicBits = 0 }: Protection, page: number): "open" | keyof LockBits {
  const [bits, masks] =
    page < STATIC_PAGES
      ? [staticPage.readUInt16LE(STATIC_LOCK_OFFSET), staticLock(page)]
      : [dynamicBits, chip.dynamicLock?.(page)];
  if (!masks) return "open";
  return bits & masks.lock ? "lock" : bits & masks.freeze ? "freeze" : "open";
}

export function obstacleAt(chip: Type2Chip, protection: Protection, page: number): TagError | undefined {
  if (protection.doubt && page >= protection.doubt.from) return protection.doubt.error;
  if (stateOf(chip, protection, page) === "lock") return new TagError("READ_ONLY", `page ${page} of the tag is locked`);
  return page >= protection.passwordFrom ? passwordError() : undefined;
}

/** False if something that we cannot see might keep the page from being written. */
export function isProtectionKnown(chip: Type2Chip, { dynamicBits, doubt }: Protection, page: number): boolean {
  return chip.name !== undefined && !doubt && (page < STATIC_PAGES || dynamicBits !== undefined);
}

/** The writes that make the tag read-only (Type 2 Tag 1.0, 6.4.4.2). Configuration and password stay as they are. */
export function lockWrites(chip: Type2Chip, protection: Protection, cc: Buffer): [page: number, data: Buffer][] {
  const { staticPage, dynamicBits = 0, passwordFrom, doubt } = protection;
  if (doubt) throw doubt.error;
  if (!chip.name || (chip.end > STATIC_PAGES && !chip.dynamicLock)) {
    throw new TagError("UNSUPPORTED_OPERATION", "llcpd does not know the lock bits of this tag's chip");
  }
  let wanted = dynamicBits;
  for (let page = CC_PAGE; page < chip.end; page++) {
    if (page >= FIRST_DATA_PAGE && stateOf(chip, protection, page) === "freeze") {
      throw new TagError("UNSUPPORTED_OPERATION", `the lock bit of page ${page} is frozen, and cannot be set`);
    }
    if (page >= STATIC_PAGES) wanted |= chip.dynamicLock?.(page).lock ?? 0;
  }
  const ccState = stateOf(chip, protection, CC_PAGE);
  if (ccState === "freeze") throw new TagError("UNSUPPORTED_OPERATION", "the lock bit of the tag's CC is frozen");

  const writes: [number, Buffer][] = [];
  // The CC goes first, so that a tag that is pulled away does not claim to be writable.
  if (ccState !== "lock" && cc[CC_ACCESS_OFFSET] !== READ_ONLY_ACCESS) {
    writes.push([CC_PAGE, bytes(cc.subarray(0, CC_ACCESS_OFFSET), READ_ONLY_ACCESS)]);
  }
  if (wanted !== dynamicBits) {
    const data = Buffer.alloc(PAGE_SIZE);
    data.writeUIntLE(wanted, 0, DYNAMIC_LOCK_SIZE);
    writes.push([chip.end, data]);
  }
  if (staticPage.readUInt16LE(STATIC_LOCK_OFFSET) !== ALL_STATIC_BITS) {
    const data = Buffer.from(staticPage);
    data.writeUInt16LE(ALL_STATIC_BITS, STATIC_LOCK_OFFSET);
    writes.push([STATIC_LOCK_PAGE, data]);
  }
  if (writes.some(([page]) => page >= passwordFrom)) throw passwordError();
  return writes;
}
