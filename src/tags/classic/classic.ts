/** NDEF on MIFARE Classic cards, with NXP's public keys (AN1304 rev. 1.1). */
import { EMPTY } from "../../base/bytes.ts";
import { type LockPlan, type NdefArea, TagError } from "../area.ts";
import type { Selection } from "../selection.ts";
import { type DataArea, emptyArea, openTlvArea } from "../tlv.ts";
import { Aid, type Directory, isMadSector, MAD_KEY, MadSector, readMad } from "./mad.ts";
import {
  CLASSIC_BLOCK_SIZE,
  ClassicCard,
  conditionOf,
  dataBlocksOf,
  FACTORY_KEY,
  NDEF_KEY,
  type Sector,
  TrailerOffset,
} from "./sectors.ts";
import {
  closedError,
  formatCard,
  formatSector,
  isBlank,
  isNew,
  NEVER_WRITTEN,
  planClassicLock,
  sectorsUpTo,
  survey,
} from "./trailers.ts";

const MINI = { name: "Classic Mini", sectorCount: 5 };
const ONE_K = { name: "Classic 1K", sectorCount: 16 };
const FOUR_K = { name: "Classic 4K", sectorCount: 40 };
/** By SEL_RES (AN10833, 3.2). 28h and 38h are smart cards with Classic beside ISO-DEP, and 88h is Infineon's. */
const CHIPS: ReadonlyMap<number, typeof ONE_K> = new Map([
  [0x09, MINI],
  [0x08, ONE_K],
  [0x28, ONE_K],
  [0x88, ONE_K],
  [0x18, FOUR_K],
  [0x38, FOUR_K],
]);

/** The fields of an NDEF sector's general purpose byte. An access of 0 is granted, and all ones is denied (6.1). */
const Gpb = { majorVersion: 0xc0, readAccess: 0x0c, writeAccess: 0x03 } as const;
const MAJOR_VERSION_1 = 0x40;
/** The access conditions of a data block under which key A writes it, and reads it (MF1S70yyX/V1, 8.7.3). */
const KEY_A_WRITES = 0b000;
const KEY_A_READS: readonly number[] = [0b000, 0b010, 0b100, 0b110, 0b001];
/** Some programs list every sector in the directory, and give the NDEF key only to those that they write. */
const KEYS_A = [NDEF_KEY, FACTORY_KEY];

const gpbOf = ({ trailer }: Sector): number => trailer.readUInt8(TrailerOffset.gpb);
const hasOtherVersion = (sector: Sector): boolean =>
  sector.key.equals(NDEF_KEY) && (gpbOf(sector) & Gpb.majorVersion) !== MAJOR_VERSION_1;

/** A sector with another key, or with a vendor's own access in its general purpose byte, is proprietary (6.4.1). */
function isPublic(sector: Sector): boolean {
  const access = gpbOf(sector) & (Gpb.readAccess | Gpb.writeAccess);
  return sector.key.equals(NDEF_KEY) && !hasOtherVersion(sector) && (access === 0 || access === Gpb.writeAccess);
}

async function obstacleIn(card: ClassicCard, number: number, block: number): Promise<TagError | undefined> {
  const sector = await card.open(number, KEYS_A);
  if (sector && isNew(sector)) return (await isBlank(card, sector)) ? undefined : closedError(number);
  if (!sector || !isPublic(sector)) return closedError(number);
  const condition = conditionOf(sector, block);
  if (gpbOf(sector) & Gpb.writeAccess || NEVER_WRITTEN.includes(condition)) {
    return new TagError("READ_ONLY", `sector ${number} of the card is read-only`);
  }
  if (condition === KEY_A_WRITES) return undefined;
  return new TagError("AUTHENTICATION_ERROR", `the public key may not write sector ${number}`);
}

/** The data blocks of these sectors. Each sector is looked at only when it is needed. */
function dataAreaOf(card: ClassicCard, sectors: readonly number[]): DataArea {
  const places = sectors.flatMap((number) => dataBlocksOf(number).map((block) => ({ number, block })));
  const placeOf = (index: number): { number: number; block: number } => {
    const place = places[index];
    if (!place) throw new RangeError("there is no such block");
    return place;
  };
  const open = async (index: number): Promise<Sector> => {
    const { number, block } = placeOf(index);
    const sector = await card.open(number, KEYS_A);
    if (sector && (isNew(sector) || isPublic(sector)) && KEY_A_READS.includes(conditionOf(sector, block)))
      return sector;
    throw closedError(number);
  };
  return {
    blockSize: CLASSIC_BLOCK_SIZE,
    count: places.length,
    obstaclesKnown: false,
    read: async (index) => card.read(await open(index), placeOf(index).block),
    write: async (index, data) => card.write(await open(index), placeOf(index).block, data),
    obstacle: (index) => obstacleIn(card, placeOf(index).number, placeOf(index).block),
    async confirm(index: number): Promise<void> {
      if (isNew(await open(index))) throw closedError(placeOf(index).number);
    },
    async prepare(indexes: readonly number[]): Promise<void> {
      for (const index of indexes) {
        const sector = await open(index);
        if (isNew(sector)) await formatSector(card, sector);
      }
    },
  };
}

/** The parts of an area that make every change fail with `error`. */
function refusing(error: TagError): Pick<NdefArea, "writable" | "checkWrite" | "write" | "planLock"> {
  const refuse = (): Promise<never> => Promise.reject(error);
  return { writable: false, checkWrite: refuse, write: refuse, planLock: refuse };
}

/** The area as it will be once it is formatted. The first write formats the whole card. */
async function openUnformatted(card: ClassicCard, sectorCount: number): Promise<NdefArea | undefined> {
  const found = await survey(card, sectorCount);
  if (found === "keys") return undefined;
  if (found === "data") {
    const error = new TagError("UNSUPPORTED_OPERATION", "the card holds data, and llcpd formats only a blank one");
    const read = async (): Promise<Buffer> => EMPTY;
    return { foreign: true, capacity: 0, length: 0, read, ...refusing(error) };
  }
  const sectors = sectorsUpTo(sectorCount);
  const area = dataAreaOf(
    card,
    sectors.filter((sector) => !isMadSector(sector)),
  );
  const formatted = await openTlvArea({
    ...area,
    read: async (index) => (index === 0 ? emptyArea(CLASSIC_BLOCK_SIZE) : area.read(index)),
    obstacle: async () => undefined,
    confirm: async () => {},
    prepare: () => formatCard(card, sectorCount),
  });
  return { ...formatted, planLock: () => planClassicLock(card, sectors) };
}

async function openListed(card: ClassicCard, directory: Directory): Promise<NdefArea | undefined> {
  const listed = directory.entries.flatMap(([sector, aid]) => (aid === Aid.ndef ? sector : []));
  // The message is looked for after any proprietary sectors (6.4.1).
  for (const [skipped, number] of listed.entries()) {
    const sector = await card.open(number, KEYS_A);
    if (sector && hasOtherVersion(sector)) return undefined;
    if (!sector || !(isPublic(sector) || isNew(sector))) continue;
    const sectors = listed.slice(skipped);
    const area = await openTlvArea({ ...dataAreaOf(card, sectors), doubtful: skipped > 0 });
    if (skipped > 0 && area.fault) break;
    const planLock = async (): Promise<LockPlan> => {
      // The directory is locked too, or anybody could point it at another message.
      if (directory.entries.some(([, aid]) => aid > Aid.aboveMemory && aid !== Aid.ndef)) {
        throw new TagError("UNSUPPORTED_OPERATION", "the card has other applications, which need its directory");
      }
      return planClassicLock(card, [...sectors, ...directory.sectors]);
    };
    return { ...area, planLock };
  }
  const [first] = listed;
  if (first === undefined) return undefined;
  throw closedError(first);
}

/** Undefined if the card has no sector for NDEF, and has other keys than the factory's. */
export async function openClassic(tag: Selection): Promise<NdefArea | undefined> {
  await tag.select(true);
  const card = new ClassicCard(tag);
  const chip = tag.target.technology === "A" ? CHIPS.get(tag.target.selRes) : undefined;
  tag.chip = chip?.name;
  const first = await card.open(MadSector.first, [MAD_KEY, FACTORY_KEY]);
  if (!first) return undefined;
  if (first.key.equals(FACTORY_KEY)) return chip && openUnformatted(card, chip.sectorCount);
  const directory = await readMad(card, first, (chip ?? ONE_K).sectorCount);
  const area = directory && (await openListed(card, directory));
  if (!area || directory?.intact) return area;
  // Some programs write no CRC. Their cards are read, but such a directory cannot show which sectors are free to write.
  return { ...area, ...refusing(new TagError("FORMAT_ERROR", "the card's directory has a wrong CRC")) };
}
