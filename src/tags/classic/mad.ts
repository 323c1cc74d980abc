/** The MIFARE Application Directory (MAD), which says what each sector of a Classic card is for (AN10787 rev. 7). */
import { bytes, chunks, hex } from "../../base/bytes.ts";
import { TagError } from "../area.ts";
import { type ClassicCard, dataBlocksOf, type Sector, TrailerOffset } from "./sectors.ts";

/** Key A of the directory's sectors (AN10787 rev. 7, 2.5). */
export const MAD_KEY: Buffer = hex("A0 A1 A2 A3 A4 A5");
/** The data blocks of sector 0 hold the directory. Version 2 goes on in sector 16 (AN10787 rev. 7, 3.6). */
export const MadSector = { first: 0, second: 16 } as const;
/** The bits of sector 0's general purpose byte (AN10787 rev. 7, 2.4). */
const Gpb = { available: 0x80, multiApplication: 0x40, version: 0x03 } as const;
const MadVersion = { one: 1, two: 2 } as const;
/** The general purpose byte of sector 16 is reserved. */
const RESERVED_GPB = 0x00;
/** Application identifiers, low byte first on the card. Those up to `aboveMemory` name no application. */
export const Aid = { aboveMemory: 0x0005, ndef: 0xe103 } as const;
const AID_SIZE = 2;
/** The number of sectors that each part of the directory covers, its own included. */
const PartSectors = { first: 16, second: 24 } as const;
/** The info byte points to the card publisher's sector, or is 0 (AN10787 rev. 7, 3.8). */
const NO_PUBLISHER = 0x00;
/** AN10787 rev. 7, 3.7, gives the preset with its bits in the other order, as E3h. */
const Crc = { polynomial: 0x1d, preset: 0xc7 } as const;

export function crcOf(data: Buffer): number {
  let crc: number = Crc.preset;
  for (const byte of data) {
    crc ^= byte;
    for (let bit = 0; bit < 8; bit++) crc = ((crc << 1) ^ (crc & 0x80 ? Crc.polynomial : 0)) & 0xff;
  }
  return crc;
}

export function isMadSector(sector: number): boolean {
  return sector === MadSector.first || sector === MadSector.second;
}

export function madGpb(sector: number, sectorCount: number): number {
  if (sector !== MadSector.first) return RESERVED_GPB;
  return Gpb.available | Gpb.multiApplication | (sectorCount > MadSector.second ? MadVersion.two : MadVersion.one);
}

/** The data of a directory's sector that gives all of the card to NDEF. */
export function encodeMad(sector: number, sectorCount: number): Buffer {
  const covered = sector === MadSector.first ? PartSectors.first : PartSectors.second;
  const aids = Array.from({ length: covered - 1 }, (_, index) =>
    sector + 1 + index < sectorCount ? Aid.ndef : Aid.aboveMemory,
  );
  const content = bytes(NO_PUBLISHER, ...aids.map((aid) => bytes(aid, aid >> 8)));
  return bytes(crcOf(content), content);
}

/** The entries in the data of a directory's sector. The CRC and the info byte stand where its own entry would be. */
export function entriesOf(sector: number, data: Buffer): Directory["entries"] {
  const [, ...entries] = chunks(data, AID_SIZE);
  return entries.map((entry, index) => [sector + 1 + index, entry.readUInt16LE()]);
}

async function readPart(card: ClassicCard, sector: Sector): Promise<Directory> {
  const blocks: Buffer[] = [];
  for (const block of dataBlocksOf(sector.sector)) blocks.push(await card.read(sector, block));
  const data = Buffer.concat(blocks);
  return {
    sectors: [sector.sector],
    entries: entriesOf(sector.sector, data),
    intact: data[0] === crcOf(data.subarray(1)),
  };
}

export interface Directory {
  /** The sectors that hold the directory. */
  readonly sectors: readonly number[];
  /** The application identifier of each other sector. */
  readonly entries: readonly (readonly [sector: number, aid: number])[];
  /** False if its CRC is wrong. */
  readonly intact: boolean;
}

/** Undefined if sector 0 says that it holds no directory. */
export async function readMad(card: ClassicCard, first: Sector, sectorCount: number): Promise<Directory | undefined> {
  const gpb = first.trailer.readUInt8(TrailerOffset.gpb);
  if (!(gpb & Gpb.available)) return undefined;
  const head = await readPart(card, first);
  if ((gpb & Gpb.version) !== MadVersion.two) {
    return { ...head, entries: head.entries.filter(([sector]) => sector < sectorCount) };
  }
  const second = await card.open(MadSector.second, [MAD_KEY]);
  if (!second) throw new TagError("AUTHENTICATION_ERROR", "the public key does not open the card's directory");
  const rest = await readPart(card, second);
  return {
    sectors: Object.values(MadSector),
    entries: [...head.entries, ...rest.entries],
    intact: head.intact && rest.intact,
  };
}
