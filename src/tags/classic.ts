/** MIFARE Classic, as far as NXP's public keys for NDEF open it. We do not format one: that writes keys. */
import { bytes, chunks, hex } from "../base/bytes.ts";
import { type Exchange, type NdefArea, TagError } from "./area.ts";
import { openTlvArea } from "./tlv.ts";

export const Classic = { AUTHENTICATE_A: 0x60, AUTHENTICATE_B: 0x61, READ: 0x30, WRITE: 0xa0 } as const;
export const MAD_KEY: Buffer = hex("A0 A1 A2 A3 A4 A5");
export const NDEF_KEY: Buffer = hex("D3 F7 D3 F7 D3 F7");
export const NDEF_APPLICATION: Buffer = hex("03 E1");
const MAD2_SECTOR = 16;
/** The general purpose byte of a sector's trailer. */
const GPB = 9;

/** The last block of each sector is its trailer, with the keys. The sectors from 32 on are four times as large. */
export function blocksOf(sector: number): number[] {
  const [first, length] = sector < 32 ? [4 * sector, 4] : [128 + 16 * (sector - 32), 16];
  return Array.from({ length }, (_, index) => first + index);
}

export interface ClassicChannel {
  readonly exchange: Exchange;
  /** Tells whether key A opens the sector of that block. */
  authenticate(block: number, key: Buffer): Promise<boolean>;
}

/** Undefined if the card has no application directory, or none of its sectors is for NDEF. */
export async function openClassic({ exchange, authenticate }: ClassicChannel): Promise<NdefArea | undefined> {
  let opened: number | undefined;
  const open = async (sector: number, key: Buffer): Promise<void> => {
    if (opened !== sector && !(await authenticate(blocksOf(sector)[0] ?? 0, key))) {
      throw new TagError("AUTHENTICATION_ERROR", `the public key does not open sector ${sector}`);
    }
    opened = sector;
  };
  const readSector = async (sector: number, key: Buffer, from: number): Promise<Buffer> => {
    await open(sector, key);
    const parts: Buffer[] = [];
    for (const block of blocksOf(sector).slice(from)) parts.push(await exchange(bytes(Classic.READ, block)));
    if (parts.some((part) => part.length !== 16)) throw new TagError("IO_ERROR", "the card refused to be read");
    return Buffer.concat(parts);
  };

  if (!(await authenticate(0, MAD_KEY))) return undefined;
  opened = 0;
  // Each directory has a CRC and an info byte where the entry for its own sector would be.
  const first = await readSector(0, MAD_KEY, 1);
  const second =
    (first.readUInt8(32 + GPB) & 3) === 2 ? (await readSector(MAD2_SECTOR, MAD_KEY, 0)).subarray(0, 48) : bytes();
  const entries = [...chunks(bytes(first.subarray(0, 32), second), 2)];
  const sectors = entries.flatMap((entry, sector) =>
    entry.equals(NDEF_APPLICATION) && sector !== 0 && sector !== MAD2_SECTOR ? sector : [],
  );
  const [firstSector] = sectors;
  if (firstSector === undefined) return undefined;

  const access = (await readSector(firstSector, NDEF_KEY, -1)).readUInt8(GPB);
  const places = sectors.flatMap((sector) =>
    blocksOf(sector)
      .slice(0, -1)
      .map((block) => ({ sector, block })),
  );
  const at = async (index: number, command: number, data: Buffer = bytes()): Promise<Buffer> => {
    const place = places[index];
    if (!place) throw new RangeError("there is no such block");
    await open(place.sector, NDEF_KEY);
    return exchange(bytes(command, place.block, data));
  };
  return openTlvArea({
    blockSize: 16,
    count: places.length,
    base: 0,
    writable: (access & 3) === 0,
    read: (index) => at(index, Classic.READ),
    write: async (index, data) => void (await at(index, Classic.WRITE, data)),
  });
}
