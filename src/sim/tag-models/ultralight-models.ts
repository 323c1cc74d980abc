/** The memory maps of the simulated Type 2 chips. They are kept apart from the driver's table, so as to check it. */

export interface Type2Model {
  /** The pages of sector 0 that a READ can start at. */
  readonly pages: number;
  readonly userBytes: number;
  /** The size of the data area in the capability container, if the tag is made with a message. */
  readonly announced: number;
  /** The answer to GET_VERSION, in hex. A chip that has one has FAST_READ too. */
  readonly version?: string;
  /** The dynamic lock page, and for each of its bits from the lowest, the first and last page that it is about. */
  readonly dynamic?: { readonly page: number; readonly locks: Ranges; readonly freezes: Ranges };
  /** The addresses of AUTH0 and of the bit that extends the password to reading, with the value that does so. */
  readonly password?: { readonly auth0: number; readonly access: number; readonly mask: number; readonly on: number };
  /** The pages that always read as zeros. */
  readonly secret?: readonly number[];
  /** What the memory holds on delivery, in hex, by first page. */
  readonly delivered?: Readonly<Record<number, string>>;
  /** Ultralight C answers AUTHENTICATE. */
  readonly tripleDes?: boolean;
  /** A READ or FAST_READ that runs on into pages that it may not read gives zeros for them. */
  readonly fillsWithZeros?: boolean;
  /** The password does not cover the dynamic lock page (NT3H2111/2211, table 10). */
  readonly lockPageOpen?: boolean;
  /** The chip confirms a write to a lock page, and changes nothing. */
  readonly ignoresLocks?: boolean;
  /** The bits of the MIRROR byte that switch each part on, and the lowest bit of MIRROR_BYTE. A UID of 0 is always on. */
  readonly mirror?: {
    readonly uid: number;
    readonly counter?: number;
    readonly tamper?: number;
    readonly byte: number;
  };
}

type Ranges = Readonly<Record<number, readonly [first: number, last: number]>>;

/** `count` bits from `firstBit` on, each for the next `span` pages from page 16. */
function ranges(firstBit: number, count: number, span: number): Ranges {
  return Object.fromEntries(
    Array.from({ length: count }, (_, index) => [firstBit + index, [16 + index * span, 15 + (index + 1) * span]]),
  );
}

function dynamic(page: number, bits: number, span: number): Type2Model["dynamic"] {
  return { page, locks: ranges(0, bits, span), freezes: ranges(16, Math.ceil(bits / 2), 2 * span) };
}

/** CFG0, CFG1, PWD and PACK from this page on, and the lock page before (NTAG213/215/216, 8.5.3, 8.5.7). */
function configuration(page: number, lockBits = 0, span = 0): Omit<Type2Model, "userBytes" | "announced"> {
  return {
    pages: page + 4,
    dynamic: lockBits > 0 ? dynamic(page - 1, lockBits, span) : undefined,
    password: { auth0: 4 * page + 3, access: 4 * page + 4, mask: 0x80, on: 0x80 },
    secret: [page + 2, page + 3],
    delivered: { ...(lockBits > 0 && { [page - 1]: "000000BD" }), [page]: "040000FF 00050000 FFFFFFFF 00000000" },
  };
}

/** Ultralight C and NTAG203. */
const LOCK_BYTE_2: Type2Model["dynamic"] = {
  page: 40,
  locks: { 1: [16, 19], 2: [20, 23], 3: [24, 27], 5: [28, 31], 6: [32, 35], 7: [36, 39] },
  freezes: { 0: [16, 27], 4: [28, 39] },
};

const I2C_PLUS = {
  pages: 234,
  userBytes: 888,
  announced: 872,
  password: { auth0: 4 * 227 + 3, access: 4 * 228, mask: 0x80, on: 0x80 },
  secret: [229, 230],
  delivered: { 227: "000000FF 00000000 FFFFFFFF" },
  fillsWithZeros: true,
  lockPageOpen: true,
};

const UID_MIRROR = { uid: 0, byte: 4 };
const MIRROR = { uid: 0x40, counter: 0x80, byte: 4 };
const NTAG_213 = { ...configuration(41, 12, 2), userBytes: 144, announced: 144, mirror: MIRROR };
const NTAG_216 = { ...configuration(227, 14, 16), userBytes: 888, announced: 872, mirror: MIRROR };

export const TYPE_2_MODELS = {
  ultralight: { pages: 16, userBytes: 48, announced: 48, delivered: { 4: "FFFFFFFF" } },
  "ultralight-c": {
    // Four pages of key follow, which cannot be read.
    pages: 44,
    userBytes: 144,
    announced: 144,
    dynamic: LOCK_BYTE_2,
    password: { auth0: 4 * 42, access: 4 * 43, mask: 0x01, on: 0x00 },
    delivered: { 4: "02000010 00060110 11FF0000", 42: "30000000" },
    tripleDes: true,
  },
  "ultralight-ev1-48": { ...configuration(16), userBytes: 48, announced: 48, version: "0004030101000B03" },
  "ultralight-ev1-128": { ...configuration(37, 10, 2), userBytes: 128, announced: 128, version: "0004030101000E03" },
  ntag203: { pages: 42, userBytes: 144, announced: 144, dynamic: LOCK_BYTE_2 },
  ntag210: { ...configuration(16), userBytes: 48, announced: 48, mirror: UID_MIRROR, version: "0004040101000B03" },
  "ntag210-micro": { pages: 16, userBytes: 48, announced: 48, version: "0004040102000B03" },
  ntag212: {
    ...configuration(37, 10, 2),
    userBytes: 128,
    announced: 128,
    mirror: UID_MIRROR,
    version: "0004040101000E03",
  },
  ntag213: { ...NTAG_213, version: "0004040201000F03" },
  ntag213f: { ...NTAG_213, version: "0004040401000F03" },
  // The tamper message has a page of its own, after PACK.
  "ntag213-tt": {
    ...NTAG_213,
    pages: 46,
    mirror: { uid: 0x20, counter: 0x40, tamper: 0x80, byte: 3 },
    version: "0004040203000F03",
  },
  ntag215: {
    ...configuration(131, 8, 16),
    userBytes: 504,
    announced: 496,
    mirror: MIRROR,
    version: "0004040201001103",
  },
  ntag216: { ...NTAG_216, version: "0004040201001303" },
  ntag216f: { ...NTAG_216, version: "0004040401001303" },
  "ntag-i2c-plus-1k": { ...I2C_PLUS, dynamic: dynamic(226, 14, 16), version: "0004040502021303" },
  "ntag-i2c-plus-2k": { ...I2C_PLUS, dynamic: dynamic(226, 16, 32), version: "0004040502021503" },
} as const satisfies Record<string, Type2Model>;
