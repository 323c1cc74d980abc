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
}

export function passwordError(): TagError {
  return new TagError("AUTHENTICATION_ERROR", "the tag has a password");
}

export async function readProtection(pages: Pages, chip: Type2Chip, staticPage: Buffer): Promise<Protection> {
  const { dynamicLock, auth0, end } = chip;
  const dynamicBits = dynamicLock && (await pages.read(end))?.readUIntLE(0, DYNAMIC_LOCK_SIZE);
  if (!auth0) return { staticPage, dynamicBits, passwordFrom: Infinity };
  // If AUTH0 cannot be read, the password guards reading too, from the same page on.
  const passwordFrom = (await pages.read(auth0.page))?.[auth0.byte] ?? (await pages.findEnd(auth0.page));
  return { staticPage, dynamicBits, passwordFrom };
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
  if (stateOf(chip, protection, page) === "lock") return new TagError("READ_ONLY", `page ${page} of the tag is locked`);
  return page >= protection.passwordFrom ? passwordError() : undefined;
}

/** False if something that we cannot see might keep the page from being written. */
export function isProtectionKnown(chip: Type2Chip, { dynamicBits }: Protection, page: number): boolean {
  return chip.name !== undefined && (page < STATIC_PAGES || dynamicBits !== undefined);
}

/** The writes that make the tag read-only (Type 2 Tag 1.0, 6.4.4.2). Configuration and password stay as they are. */
export function lockWrites(chip: Type2Chip, protection: Protection, cc: Buffer): [page: number, data: Buffer][] {
  const { staticPage, dynamicBits = 0, passwordFrom } = protection;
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
