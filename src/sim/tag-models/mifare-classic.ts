/** A simulated MIFARE Classic card, with its keys and access bits but without its cipher (MF1S70yyX/V1). */
import { bytes, EMPTY, hex } from "../../base/bytes.ts";
import { SelRes } from "../../base/radio.ts";
import type { AirFrame } from "../air.ts";
import type { IdentityA } from "../anticollision.ts";
import { RATS } from "../iso-dep.ts";
import { ACK, areaWith, Mifare, NAK, ndefIn, SILENCE } from "./mifare.ts";
import { nextSerial } from "./serial-numbers.ts";
import type { Answer, SimulatedTag } from "./simulated-tag.ts";

type Key = "A" | "B";
/** The keys that may do a thing. */
type Keys = "" | Key | "AB";

/** Table 8, by C1, C2 and C3. */
const DATA_ACCESS: Readonly<Record<string, readonly [read: Keys, write: Keys]>> = {
  "000": ["AB", "AB"],
  "010": ["AB", ""],
  "100": ["AB", "B"],
  "110": ["AB", "B"],
  "001": ["AB", ""],
  "011": ["B", "B"],
  "101": ["B", ""],
  "111": ["", ""],
};
/** Table 7, by C1, C2 and C3. */
const TRAILER_ACCESS: Readonly<Record<string, readonly [writeKeys: Keys, writeAccess: Keys, readKeyB: Keys]>> = {
  "000": ["A", "", "A"],
  "010": ["", "", "A"],
  "100": ["B", "", ""],
  "110": ["", "", ""],
  "001": ["A", "A", "A"],
  "011": ["B", "B", ""],
  "101": ["", "B", ""],
  "111": ["", "", ""],
};

const BLOCK = 16;
/** The fields of a trailer. `access` includes the general purpose byte. */
const Field = { A: [0, 6], access: [6, 10], B: [10, 16] } as const;
const Trailer = {
  factory: hex("FFFFFFFFFFFF FF0780 69 FFFFFFFFFFFF"),
  mad1: hex("A0A1A2A3A4A5 787788 C1 FFFFFFFFFFFF"),
  mad2: hex("A0A1A2A3A4A5 787788 C2 FFFFFFFFFFFF"),
  ndef: hex("D3F7D3F7D3F7 7F0788 40 FFFFFFFFFFFF"),
} as const;
const NDEF_AID = hex("03 E1");
const MAD2_SECTOR = 16;
/** SENS_RES and SEL_RES by the number of sectors: Mini, 1K and 4K (AN10833, 3.1, 3.2). */
const IDENTITIES = { 5: [0x04, 0x09], 16: [0x04, 0x08], 40: [0x02, 0x18] } as const;
export const FIRST_CLASSIC_SERIAL: Buffer = hex("B1 C2 D3 E4");

/** 32 sectors of 4 blocks, and then sectors of 16 blocks (8.6). */
const firstBlockOf = (sector: number): number => (sector < 32 ? 4 * sector : 128 + 16 * (sector - 32));
const sectorOf = (block: number): number => (block < 128 ? block >> 2 : 32 + ((block - 128) >> 4));

/** The directory's checksum, bit by bit: x^8 + x^4 + x^3 + x^2 + 1 (AN10787 rev. 7, 3.7). */
function madCrc(data: Buffer): number {
  let register = 0xc7;
  for (const byte of data) {
    for (let bit = 7; bit >= 0; bit--) {
      const feedback = ((register >> 7) ^ (byte >> bit)) & 1;
      register = ((register << 1) & 0xff) ^ (feedback * 0b1_1101);
    }
  }
  return register;
}

export interface ClassicOptions {
  /** The number of sectors. */
  readonly count?: keyof typeof IDENTITIES;
  /** The first sector for NDEF. */
  readonly first?: number;
  readonly nfcid1?: Buffer;
  /** Both keys of every sector that is not for NDEF, in place of the factory's. */
  readonly key?: Buffer;
  /** The card announces ISO-DEP too and has none, as some clones do. */
  readonly claimsIsoDep?: boolean;
}

export class ClassicTag implements SimulatedTag {
  readonly identityA: IdentityA;
  readonly memory: Buffer;
  readonly #sectors: readonly number[];
  #opened: { readonly sector: number; readonly key: Key } | undefined;

  /** Without `ndef`, the card has no directory, as from the factory. */
  constructor(ndef: Buffer | undefined, options: ClassicOptions = {}) {
    const { count = 16, first = 1, nfcid1 = nextSerial(FIRST_CLASSIC_SERIAL), key } = options;
    const [sensRes, selRes] = IDENTITIES[count];
    this.identityA = {
      sensRes: bytes(sensRes, 0),
      nfcid1,
      selRes: selRes | (options.claimsIsoDep ? SelRes.isoDep : 0),
    };
    this.memory = Buffer.concat([nfcid1], BLOCK * firstBlockOf(count));
    this.#sectors = Array.from({ length: count }, (_, sector) => sector);
    const unused = key ? bytes(key, Trailer.factory.subarray(...Field.access), key) : Trailer.factory;
    for (const sector of this.#sectors) unused.copy(this.#trailer(sector));
    if (ndef) this.#format(ndef, first);
  }

  get ndef(): Buffer {
    const hasDirectory = this.#trailer(0)
      .subarray(...Field.A)
      .equals(Trailer.mad1.subarray(...Field.A));
    return hasDirectory ? ndefIn(Buffer.concat(this.#ndefAreas)) : EMPTY;
  }

  powerUp(): void {
    this.#opened = undefined;
  }

  respond({ data, framing }: AirFrame): Answer {
    if (framing !== "A") return {};
    const answer = this.#run(data);
    if (answer.idle) this.powerUp();
    return answer;
  }

  #run(frame: Buffer): Answer {
    const [command, block = 0] = frame;
    const [sector, data] = [sectorOf(block), frame.subarray(2)];
    if (command === RATS) return SILENCE;
    if (sector >= this.#sectors.length) return NAK;
    const trailer = this.#trailer(sector);
    if (command === Mifare.AUTHENTICATE_A || command === Mifare.AUTHENTICATE_B) {
      const key = command === Mifare.AUTHENTICATE_A ? "A" : "B";
      const [start, end] = Field[key];
      if (!data.equals(bytes(trailer.subarray(start, end), this.identityA.nfcid1.subarray(-4)))) return SILENCE;
      this.#opened = { sector, key };
      return ACK;
    }
    const [offset, length] = [block - firstBlockOf(sector), firstBlockOf(sector + 1) - firstBlockOf(sector)];
    const trailerAccess = TRAILER_ACCESS[conditionOf(trailer, 3)];
    const dataAccess = DATA_ACCESS[conditionOf(trailer, length === 4 ? offset : Math.floor(offset / 5))];
    if (this.#opened?.sector !== sector || !trailerAccess || !dataAccess) return NAK;
    const [{ key }, [writeKeys, writeAccess, readKeyB], [read, write]] = [this.#opened, trailerAccess, dataAccess];
    // A key B that can be read is data, and gives no access.
    if (key === "B" && readKeyB) return NAK;
    const writes = command === Mifare.WRITE_BLOCK && data.length === BLOCK;
    if (!writes && command !== Mifare.READ) return NAK;
    if (offset < length - 1) {
      const content = this.memory.subarray(BLOCK * block, BLOCK * (block + 1));
      if (!writes) return read.includes(key) ? { answer: Buffer.from(content) } : NAK;
      if (block === 0 || !write.includes(key)) return NAK;
      data.copy(content);
      return ACK;
    }
    if (!writes) {
      const shown = Buffer.from(trailer).fill(0, ...Field.A);
      return { answer: readKeyB.includes(key) ? shown : shown.fill(0, ...Field.B) };
    }
    const fields = [...(writeKeys === key ? [Field.A, Field.B] : []), ...(writeAccess === key ? [Field.access] : [])];
    for (const [start, end] of fields) data.copy(trailer, start, start, end);
    return fields.length > 0 ? ACK : NAK;
  }

  #format(ndef: Buffer, first: number): void {
    const directories: number[] = this.#sectors.filter((sector) => sector === 0 || sector === MAD2_SECTOR);
    for (const sector of this.#sectors.filter((sector) => sector >= first && !directories.includes(sector))) {
      Trailer.ndef.copy(this.#trailer(sector));
      NDEF_AID.copy(this.#entry(sector));
    }
    for (const sector of directories) {
      (directories.length > 1 ? Trailer.mad2 : Trailer.mad1).copy(this.#trailer(sector));
      this.#data(sector).writeUInt8(madCrc(this.#data(sector).subarray(1)));
    }
    let rest = areaWith(ndef, Buffer.concat(this.#ndefAreas).length);
    for (const area of this.#ndefAreas) rest = rest.subarray(rest.copy(area));
  }

  get #ndefAreas(): Buffer[] {
    return this.#sectors
      .filter((sector) => sector !== 0 && sector !== MAD2_SECTOR && this.#entry(sector).equals(NDEF_AID))
      .map((sector) => this.#data(sector));
  }

  /** The sector's entry in the directory. */
  #entry(sector: number): Buffer {
    const directory = sector < MAD2_SECTOR ? 0 : MAD2_SECTOR;
    const offset = NDEF_AID.length * (sector - directory);
    return this.#data(directory).subarray(offset, offset + NDEF_AID.length);
  }

  /** The sector without its trailer, and without the manufacturer's block. */
  #data(sector: number): Buffer {
    return this.memory.subarray(BLOCK * Math.max(1, firstBlockOf(sector)), BLOCK * (firstBlockOf(sector + 1) - 1));
  }

  #trailer(sector: number): Buffer {
    const end = BLOCK * firstBlockOf(sector + 1);
    return this.memory.subarray(end - BLOCK, end);
  }
}

/** C1, C2 and C3 of a group of blocks. Empty if any bit does not match its inverse, which blocks the sector (8.7.1). */
function conditionOf(trailer: Buffer, group: number): string {
  const bits = trailer.readUIntLE(Field.access[0], 3);
  // Read low byte first, the inverses of C1, C2 and C3 come first, and then the bits themselves, four of each.
  const [inverse, plain] = [bits & 0xfff, bits >> 12];
  return (inverse ^ plain) === 0xfff ? [0, 4, 8].map((shift) => (plain >> (shift + group)) & 1).join("") : "";
}
