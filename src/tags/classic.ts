/** Reads and writes NDEF on MIFARE Classic cards with NXP's public keys. Formatting writes keys, so it is left out. */
import { bytes, chunks, hex } from "../base/bytes.ts";
import { type Exchange, type NdefArea, TagError } from "./area.ts";
import { openTlvArea } from "./tlv.ts";

export const Classic = { AUTHENTICATE_A: 0x60, AUTHENTICATE_B: 0x61, READ: 0x30, WRITE: 0xa0 } as const;
/** Key A of the MIFARE Application Directory (MAD), which says what each sector is for (AN10787 rev. 7, 2.5). */
export const MAD_KEY: Buffer = hex("A0 A1 A2 A3 A4 A5");
/** Key A of the sectors that hold NDEF (AN1304 rev. 1.1, 2.4.2). */
export const NDEF_KEY: Buffer = hex("D3 F7 D3 F7 D3 F7");
/** The directory's entry for a sector that holds NDEF (AN1304 rev. 1.1, 6.1). */
export const NDEF_APPLICATION: Buffer = hex("03 E1");
export const CLASSIC_BLOCK_SIZE = 16;
/** Authentication takes the last bytes of the card's ID (MF1S70yyX/V1, 10.1.3). */
export const AUTHENTICATION_ID_SIZE = 4;

/** The directory fills blocks 1 and 2 of sector 0. Version 2 adds three blocks of sector 16 (AN10787 rev. 7, 3.6). */
export const MAD1 = { sector: 0, firstBlock: 1, size: 2 * CLASSIC_BLOCK_SIZE } as const;
export const MAD2 = { sector: 16, firstBlock: 0, size: 3 * CLASSIC_BLOCK_SIZE } as const;
export const MAD_ENTRY_SIZE = 2;

/** The offset of the general purpose byte (GPB) in a sector's trailer. */
export const GPB_OFFSET = 9;
/** In sector 0, these bits of the GPB give the directory's version (AN10787 rev. 7, 2.4). */
const GPB_MAD_VERSION = 0x03;
const MAD_VERSION_2 = 2;
/** In an NDEF sector, these bits of the GPB are 0 if anybody may write (AN1304 rev. 1.1, 6.1). */
export const GPB_WRITE_ACCESS = 0x03;

/** A card has up to 32 small sectors, and then large sectors (MF1S70yyX/V1, 8.6). */
const SMALL_SECTORS = 32;
const SECTOR_BLOCKS = { small: 4, large: 16 } as const;
/** The trailer, which holds the keys, is the last block of a sector (MF1S70yyX/V1, 8.6.3). */
const TRAILER = -1;

/** The numbers of a sector's blocks, including the trailer. */
export function blocksOf(sector: number): number[] {
  const { small, large } = SECTOR_BLOCKS;
  const [first, length] =
    sector < SMALL_SECTORS
      ? [small * sector, small]
      : [small * SMALL_SECTORS + large * (sector - SMALL_SECTORS), large];
  return Array.from({ length }, (_, index) => first + index);
}

export interface ClassicChannel {
  readonly exchange: Exchange;
  /** Tells whether `key`, used as key A, opens the sector that holds `block`. */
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
    if (parts.some((part) => part.length !== CLASSIC_BLOCK_SIZE))
      throw new TagError("IO_ERROR", "the card refused to be read");
    return Buffer.concat(parts);
  };

  if (!(await authenticate(0, MAD_KEY))) return undefined;
  opened = MAD1.sector;
  const mad1 = await readSector(MAD1.sector, MAD_KEY, MAD1.firstBlock);
  const hasMad2 = (mad1.readUInt8(MAD1.size + GPB_OFFSET) & GPB_MAD_VERSION) === MAD_VERSION_2;
  const mad2 = hasMad2 ? await readSector(MAD2.sector, MAD_KEY, MAD2.firstBlock) : bytes();
  const entries = [...chunks(bytes(mad1.subarray(0, MAD1.size), mad2.subarray(0, MAD2.size)), MAD_ENTRY_SIZE)];
  // Each directory has a checksum and an info byte where the entry for its own sector would be.
  const sectors = entries.flatMap((entry, sector) =>
    entry.equals(NDEF_APPLICATION) && sector !== MAD1.sector && sector !== MAD2.sector ? sector : [],
  );
  const [firstSector] = sectors;
  if (firstSector === undefined) return undefined;

  const gpb = (await readSector(firstSector, NDEF_KEY, TRAILER)).readUInt8(GPB_OFFSET);
  const places = sectors.flatMap((sector) =>
    blocksOf(sector)
      .slice(0, TRAILER)
      .map((block) => ({ sector, block })),
  );
  const sendForBlock = async (index: number, command: number, data: Buffer = bytes()): Promise<Buffer> => {
    const place = places[index];
    if (!place) throw new RangeError("there is no such block");
    await open(place.sector, NDEF_KEY);
    return exchange(bytes(command, place.block, data));
  };
  return openTlvArea({
    blockSize: CLASSIC_BLOCK_SIZE,
    count: places.length,
    base: 0,
    writable: (gpb & GPB_WRITE_ACCESS) === 0,
    read: (index) => sendForBlock(index, Classic.READ),
    write: async (index, data) => void (await sendForBlock(index, Classic.WRITE, data)),
  });
}
