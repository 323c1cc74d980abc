/** The table of Type 2 chips, and how a tag is asked which of them it is. */
import { bytes, hex } from "../../base/bytes.ts";
import { type Selection, sized } from "../selection.ts";
import type { Mirror } from "../tlv.ts";
import { FIRST_DATA_PAGE, PAGE_SIZE, type Pages, SECTOR_PAGES, STATIC_PAGES, Type2 } from "./pages.ts";

/** The bits of a lock page, read low byte first, that concern one data page. */
export interface LockBits {
  readonly lock: number;
  /** The block-locking bit. Once it is set, `lock` cannot be set any more. */
  readonly freeze: number;
}

export interface Type2Chip {
  /** Undefined for a chip that is not in the table. */
  readonly name?: string;
  /** The page after the user memory of sector 0. For a chip that is not in the table, after all readable pages. */
  readonly end: number;
  /** Set if the page `end` holds the dynamic lock bits. */
  readonly dynamicLock?: (page: number) => LockBits;
  /** Where AUTH0 is: the number of the first page that needs the password. */
  readonly auth0?: { readonly page: number; readonly byte: number };
  /** Reads the mirror out of the page that has AUTH0. */
  readonly mirror?: (cfg0: Buffer) => MirrorSetting;
  /** The value of the lock control TLV that is right for the chip. */
  readonly lockControl?: Buffer;
  /** True if NXP sells the chip without that TLV. */
  readonly soldBare?: boolean;
  /**
   * Where NXP's own CC ends the data area, if that is before `end`. Without a lock control TLV, other programs write
   * their lock bits right after the data area, and these need the room.
   */
  readonly formatEnd?: number;
}

interface MirrorSetting {
  /** One bit each for the UID, the counter and the tamper message, from the lowest. */
  readonly parts: number;
  readonly byte: number;
}

/** Two bytes of lock bits, and then a byte whose bits each freeze two of them (NTAG213/215/216, 8.5.3). */
function lockBitPer(pages: number): (page: number) => LockBits {
  const FIRST_FREEZE_BIT = 16;
  return (page: number): LockBits => {
    const bit = Math.floor((page - STATIC_PAGES) / pages);
    return { lock: 1 << bit, freeze: 1 << (FIRST_FREEZE_BIT + (bit >> 1)) };
  };
}

/** Each half of one byte has a block-locking bit, and then three lock bits of four pages each. */
function lockNibbles(page: number): LockBits {
  const group = (page - STATIC_PAGES) >> 2;
  const freeze = group < 3 ? 0x01 : 0x10;
  return { lock: freeze << (1 + (group % 3)), freeze };
}

/** AUTH0 is the last byte of the first configuration page (NTAG213/215/216, 8.5.7). */
const cfg0 = (page: number): Type2Chip["auth0"] => ({ page, byte: 3 });
const USER_48 = { end: 0x10, auth0: cfg0(0x10) };
const USER_128 = { end: 0x24, dynamicLock: lockBitPer(2), auth0: cfg0(0x25) };
const USER_144 = { end: 0x28, dynamicLock: lockBitPer(2), auth0: cfg0(0x29) };
const USER_888 = { end: 0xe2, formatEnd: 0xde, dynamicLock: lockBitPer(16), auth0: cfg0(0xe3) };

/** The MIRROR byte comes first in the first configuration page (NTAG213/215/216, 8.5.7). */
const mirror = ([setting = 0]: Buffer): MirrorSetting => ({ parts: setting >> 6, byte: (setting >> 4) & 3 });
const uidMirror = (cfg0: Buffer): MirrorSetting => ({ ...mirror(cfg0), parts: 1 });
const tamperMirror = ([setting = 0]: Buffer): MirrorSetting => ({ parts: setting >> 5, byte: (setting >> 3) & 3 });
const NTAG_213 = { ...USER_144, mirror, lockControl: hex("A0 0C 34") };

/** By the product type, subtype, major version, minor version and storage size in the answer to GET_VERSION. */
const BY_VERSION: Readonly<Record<string, Type2Chip>> = {
  "030101000b": { name: "Ultralight EV1", ...USER_48 },
  "030201000b": { name: "Ultralight EV1", ...USER_48 },
  "030101000e": { name: "Ultralight EV1", ...USER_128 },
  "030201000e": { name: "Ultralight EV1", ...USER_128 },
  "040101000b": { name: "NTAG210", ...USER_48, mirror: uidMirror },
  "040102000b": { name: "NTAG210 micro", end: 0x10 },
  "040202000b": { name: "NTAG210 micro", end: 0x10 },
  "040101000e": { name: "NTAG212", ...USER_128, mirror: uidMirror, lockControl: hex("90 0A 34") },
  "040201000f": { name: "NTAG213", ...NTAG_213 },
  "040401000f": { name: "NTAG213F", ...NTAG_213 },
  "040203000f": { name: "NTAG213 TT", ...NTAG_213, mirror: tamperMirror },
  "0402010011": { name: "NTAG215", end: 0x82, formatEnd: 0x80, dynamicLock: lockBitPer(16), auth0: cfg0(0x83), mirror },
  "0402010013": { name: "NTAG216", ...USER_888, mirror },
  "0404010013": { name: "NTAG216F", ...USER_888, mirror },
  "0405020113": { name: "NTAG I2C 1k", end: 0xe2, formatEnd: 0xde, dynamicLock: lockBitPer(16) },
  // This chip has its dynamic lock bits in sector 1.
  "0405020115": { name: "NTAG I2C 2k", end: SECTOR_PAGES },
  "0405020213": { name: "NTAG I2C plus 1k", ...USER_888 },
  "0405020215": { name: "NTAG I2C plus 2k", ...USER_888, dynamicLock: lockBitPer(32) },
};

const USER_144_WITHOUT_VERSION = { end: 0x28, dynamicLock: lockNibbles, lockControl: hex("A0 10 44") };
const ULTRALIGHT_C: Type2Chip = {
  name: "Ultralight C",
  ...USER_144_WITHOUT_VERSION,
  soldBare: true,
  auth0: { page: 0x2a, byte: 0 },
};
/** The chips that answer neither GET_VERSION nor AUTHENTICATE, by their number of pages. */
const BY_PAGE_COUNT: ReadonlyMap<number, Type2Chip> = new Map([
  [0x10, { name: "Ultralight", end: 0x10 }],
  [0x2a, { name: "NTAG203", ...USER_144_WITHOUT_VERSION }],
]);

/** The offsets in the answer to GET_VERSION (NTAG213/215/216, 10.1). */
const Version = { vendor: 1, product: 2, protocol: 7 } as const;
const NXP = 0x04;
const MIRROR_PAGE_OFFSET = 2;
const COUNTER_DIGITS = 6;
const TAMPER_DIGITS = 8;
const KEY_NUMBER = 0x00;
/** The answer to AUTHENTICATE: a status byte and eight bytes of challenge. */
const CHALLENGE_SIZE = 9;

const chipOfVersion = (version: Buffer): Type2Chip | undefined =>
  BY_VERSION[version.toString("hex", Version.product, Version.protocol)];

/** What the chip lays over its memory, by its first configuration page (NTAG213/215/216, 8.7). */
export function mirrorOf(chip: Type2Chip, cfg0: Buffer, uid: Buffer): Mirror | undefined {
  const { parts = 0, byte = 0 } = chip.mirror?.(cfg0) ?? {};
  const texts = [uid.toString("hex").toUpperCase(), "?".repeat(COUNTER_DIGITS), "?".repeat(TAMPER_DIGITS)];
  const text = texts.filter((_, bit) => parts & (1 << bit)).join("x");
  const offset = PAGE_SIZE * (cfg0.readUInt8(MIRROR_PAGE_OFFSET) - FIRST_DATA_PAGE) + byte;
  // A mirror that would not lie within the user memory is off.
  const fits = offset >= 0 && offset + text.length <= PAGE_SIZE * (chip.end - FIRST_DATA_PAGE);
  return text && fits ? { offset, text } : undefined;
}

/** The page before which FAST_READ may be used, or 0. A chip that refuses it is read with READ. */
export async function fastReadEnd(pages: Pages): Promise<number> {
  const version = await pages.version(1);
  return (version && chipOfVersion(version)?.end) ?? 0;
}

/** A question counts as refused after `tries`. GET_VERSION, which settles most, gets one more. */
export async function identify(tag: Selection, pages: Pages, tries: number): Promise<Type2Chip> {
  const version = await pages.version(tries + 1);
  if (version) {
    const chip = chipOfVersion(version);
    if (!chip) return { end: await pages.findEnd(SECTOR_PAGES, tries) };
    return version[Version.vendor] === NXP ? chip : { ...chip, name: `${chip.name} compatible` };
  }
  const authenticate = bytes(Type2.AUTHENTICATE, KEY_NUMBER);
  if (await tag.ask((radio) => sized(radio.exchangeRaw(authenticate), CHALLENGE_SIZE), tries)) {
    // The chip now waits for the response to its challenge, and takes no other command.
    await tag.select();
    return ULTRALIGHT_C;
  }
  const end = await pages.findEnd(SECTOR_PAGES, tries, [...BY_PAGE_COUNT.keys()]);
  return BY_PAGE_COUNT.get(end) ?? { end };
}
