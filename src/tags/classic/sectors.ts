/** The sectors and blocks of a MIFARE Classic card, with their keys and access bits. */
import { bytes, hex } from "../../base/bytes.ts";
import type { TagRadio } from "../../base/tag-radio.ts";
import { type Selection, sized, TRIES } from "../selection.ts";

export const Classic = { AUTHENTICATE_A: 0x60, AUTHENTICATE_B: 0x61, READ: 0x30, WRITE: 0xa0 } as const;
export const CLASSIC_BLOCK_SIZE = 16;
/** Both keys of every sector of a new card (MF1S70yyX/V1, 8.6.3). */
export const FACTORY_KEY: Buffer = hex("FF FF FF FF FF FF");
/** Key A of the sectors that hold NDEF (AN1304 rev. 1.1, 2.4.2). */
export const NDEF_KEY: Buffer = hex("D3 F7 D3 F7 D3 F7");
/** Authentication takes the last bytes of the card's ID (MF1S70yyX/V1, 10.1.3). */
const AUTHENTICATION_ID_SIZE = 4;

/** A sector's last block, its trailer, has key A, access bits, the general purpose byte (GPB) and key B. */
export const TrailerOffset = { access: 6, gpb: 9, keyB: 10 } as const;
/** A card has up to 32 small sectors, and then large sectors (MF1S70yyX/V1, 8.6). */
const SMALL_SECTORS = 32;
const SECTOR_BLOCKS = { small: 4, large: 16 } as const;
/** A sector has access bits for three groups of data blocks, and then for its trailer (MF1S70yyX/V1, 8.7.1). */
const TRAILER_GROUP = 3;
/** The first block of a card is the manufacturer's. */
const MANUFACTURER_BLOCK = 0;

/** After a failure, a try at a block is two commands, either of which can fail. */
const BLOCK_TRIES = 2 * TRIES;

/** What opens a sector. */
export interface Credentials {
  readonly sector: number;
  readonly command: typeof Classic.AUTHENTICATE_A | typeof Classic.AUTHENTICATE_B;
  readonly key: Buffer;
}

/** A sector that key A has opened. */
export interface Sector extends Credentials {
  /** As the card gives it, without the keys that it hides. */
  readonly trailer: Buffer;
}

function extentOf(sector: number): { first: number; length: number } {
  const { small, large } = SECTOR_BLOCKS;
  if (sector < SMALL_SECTORS) return { first: small * sector, length: small };
  return { first: small * SMALL_SECTORS + large * (sector - SMALL_SECTORS), length: large };
}

export const firstBlockOf = (sector: number): number => extentOf(sector).first;

function trailerBlockOf(sector: number): number {
  const { first, length } = extentOf(sector);
  return first + length - 1;
}

export function dataBlocksOf(sector: number): number[] {
  const { first, length } = extentOf(sector);
  return Array.from({ length: length - 1 }, (_, index) => first + index).filter((each) => each !== MANUFACTURER_BLOCK);
}

/** The access bits C1, C2 and C3 of a data block, or else of the trailer, as a number (MF1S70yyX/V1, 8.7.1). */
export function conditionOf({ sector, trailer }: Sector, block?: number): number {
  const { first, length } = extentOf(sector);
  const group = block === undefined ? TRAILER_GROUP : Math.floor(((block - first) * TRAILER_GROUP) / (length - 1));
  // The first byte has only inverted bits. C1 is the high half of the next byte, and C3 and C2 share the last.
  const [, second = 0, third = 0] = trailer.subarray(TrailerOffset.access);
  return [second >> 4, third, third >> 4].reduce((bits, half) => (bits << 1) | ((half >> group) & 1), 0);
}

/** Authenticates only when the sector changes, and reads each block once. */
export class ClassicCard {
  readonly #tag: Selection;
  readonly #sectors = new Map<number, Sector | undefined>();
  readonly #blocks = new Map<number, Buffer>();
  #opened: Credentials | undefined;

  constructor(tag: Selection) {
    this.#tag = tag;
  }

  /** Undefined if none of `keys` is the sector's key A. */
  async open(sector: number, keys: readonly Buffer[]): Promise<Sector | undefined> {
    if (!this.#sectors.has(sector)) {
      const found = await this.findKey(sector, Classic.AUTHENTICATE_A, keys);
      this.#sectors.set(sector, found && { ...found, trailer: await this.read(found, trailerBlockOf(sector)) });
    }
    return this.#sectors.get(sector);
  }

  async findKey(
    sector: number,
    command: Credentials["command"],
    keys: readonly Buffer[],
  ): Promise<Credentials | undefined> {
    // A wrong key and trouble on the air look the same. The keys take turns, so that the right one is soon tried.
    for (let tries = 0; tries < TRIES; tries++) {
      for (const key of keys) {
        const credentials = { sector, command, key };
        this.#opened = (await this.#tag.ask((radio) => this.#authenticate(radio, credentials), 1)) && credentials;
        if (this.#opened) return credentials;
      }
    }
    return undefined;
  }

  async read(credentials: Credentials, block: number): Promise<Buffer> {
    const data =
      this.#blocks.get(block) ??
      (await this.#within(credentials, (radio) =>
        sized(radio.exchange(bytes(Classic.READ, block)), CLASSIC_BLOCK_SIZE),
      ));
    this.#blocks.set(block, data);
    return data;
  }

  async write(credentials: Credentials, block: number, data: Buffer): Promise<void> {
    await this.#within(credentials, (radio) => radio.exchange(bytes(Classic.WRITE, block, data)));
    this.#blocks.set(block, data);
  }

  /** Keys and access bits change in one command, so a sector has either all of the old ones or all of the new. */
  async writeTrailer(credentials: Credentials, trailer: Buffer): Promise<void> {
    const { sector } = credentials;
    await this.write(credentials, trailerBlockOf(sector), trailer);
    this.#opened = undefined;
    const key = trailer.subarray(0, TrailerOffset.access);
    this.#sectors.set(sector, { sector, command: Classic.AUTHENTICATE_A, key, trailer });
  }

  #authenticate(radio: TagRadio, { sector, command, key }: Credentials): Promise<Buffer> {
    return radio.exchange(bytes(command, trailerBlockOf(sector), key, this.#tag.id.subarray(-AUTHENTICATION_ID_SIZE)));
  }

  /** After any failure the card must be selected and the sector opened again (AN1304 rev. 1.1, 6.4.1). */
  #within(credentials: Credentials, send: (radio: TagRadio) => Promise<Buffer>): Promise<Buffer> {
    return this.#tag.insist(async (radio) => {
      const isOpen = this.#opened?.sector === credentials.sector && this.#opened.command === credentials.command;
      this.#opened = undefined;
      if (!isOpen) await this.#authenticate(radio, credentials);
      const answer = await send(radio);
      this.#opened = credentials;
      return answer;
    }, BLOCK_TRIES);
  }
}
