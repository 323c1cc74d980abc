/** Simulated tags whose memory is pages or blocks: Type 2, and MIFARE Classic without its cipher. */
import { bytes, EMPTY, hex, u16 } from "../../base/bytes.ts";
import {
  AUTHENTICATION_ID_SIZE,
  blocksOf,
  CLASSIC_BLOCK_SIZE,
  Classic,
  GPB_OFFSET,
  GPB_WRITE_ACCESS,
  MAD_KEY,
  MAD2,
  NDEF_APPLICATION,
  NDEF_KEY,
} from "../../tags/classic.ts";
import { LONG_LENGTH, Tlv } from "../../tags/tlv.ts";
import {
  ACCESS_GRANTED,
  CC_PAGE,
  CC_SIZE_UNIT,
  FIRST_DATA_PAGE,
  NDEF_MAGIC,
  PAGE_SIZE,
  READ_SIZE,
  STATIC_LOCK_OFFSET,
  Type2,
  VERSION_1_0,
} from "../../tags/type2.ts";
import type { AirFrame } from "../air.ts";
import type { IdentityA } from "../anticollision.ts";
import type { SimulatedTag } from "./simulated-tag.ts";

/** ACK and NAK take four bits on the air (NTAG213/215/216, 9.3), and have no checksum. */
export const MIFARE_ACK: Buffer = bytes(0x0a);
const NAK = { answer: bytes(0x00), idle: true };

type Answer = ReturnType<SimulatedTag["respond"]>;

function ndefTlv(ndef: Buffer): Buffer {
  return bytes(
    Tlv.ndef,
    ndef.length < LONG_LENGTH ? bytes(ndef.length) : bytes(LONG_LENGTH, u16(ndef.length)),
    ndef,
    Tlv.terminator,
  );
}

/** The message in a data area. The area must start with its NDEF TLV (tag, length, value), or counts as empty. */
function ndefIn(area: Buffer): Buffer {
  if (area[0] !== Tlv.ndef) return EMPTY;
  return Buffer.from(
    area[1] === LONG_LENGTH ? area.subarray(4, 4 + area.readUInt16BE(2)) : area.subarray(2, 2 + area.readUInt8(1)),
  );
}

function fill(area: Buffer, ndef: Buffer): Buffer {
  const tlv = ndefTlv(ndef);
  if (tlv.length - 1 > area.length) throw new RangeError(`the message does not fit the tag's ${area.length} bytes`);
  tlv.copy(area);
  return area;
}

/** Each chip's user memory, the size in its capability container, and GET_VERSION's storage size byte. */
const TYPE_2_CHIPS = {
  ultralight: { size: 48, announced: 48, storage: undefined },
  ntag213: { size: 144, announced: 144, storage: 0x0f },
  ntag215: { size: 504, announced: 496, storage: 0x11 },
  ntag216: { size: 888, announced: 872, storage: 0x13 },
} as const;

export class Type2Tag implements SimulatedTag {
  readonly identityA: IdentityA;
  /** The whole memory from page 0. An NTAG has lock bits and configuration after its user memory. */
  readonly memory: Buffer;
  readonly #storage: number | undefined;

  /** Without `ndef`, the tag is blank: not formatted at all. */
  constructor(
    ndef: Buffer | undefined,
    chip: keyof typeof TYPE_2_CHIPS = "ntag216",
    nfcid1: Buffer = hex("04 A1 B2 C3 D4 E5 80"),
  ) {
    const { size, announced, storage } = TYPE_2_CHIPS[chip];
    const formatted = ndef
      ? bytes(
          NDEF_MAGIC,
          VERSION_1_0,
          announced / CC_SIZE_UNIT,
          ACCESS_GRANTED,
          fill(Buffer.alloc(announced), ndef),
          Buffer.alloc(size - announced),
        )
      : Buffer.alloc(PAGE_SIZE + size);
    const configuration = storage ? hex("000000BD 040000FF 00050000 00000000 00000000") : EMPTY;
    this.identityA = { sensRes: hex("44 00"), nfcid1, selRes: 0x00 };
    this.memory = bytes(nfcid1.subarray(0, 3), 0, nfcid1.subarray(3), 0, 0x48, 0, 0, formatted, configuration);
    this.#storage = storage;
  }

  get ndef(): Buffer {
    return this.memory[PAGE_SIZE * CC_PAGE] === NDEF_MAGIC
      ? ndefIn(this.memory.subarray(PAGE_SIZE * FIRST_DATA_PAGE))
      : EMPTY;
  }

  powerUp(): void {}

  respond({ data, framing }: AirFrame): Answer {
    const [command, page = 0] = data;
    const { memory } = this;
    if (framing !== "A") return {};
    if (command === Type2.GET_VERSION && this.#storage) {
      // Header, vendor, product type, subtype and version, then storage size and protocol (NTAG213/215/216, 10.1).
      return { answer: bytes(hex("00 04 04 02 01 00"), this.#storage, 0x03) };
    }
    if (command !== Type2.READ && command !== Type2.WRITE) return { idle: true };
    if (PAGE_SIZE * page >= memory.length) return NAK;
    // A read past the end rolls over to page 0 (NTAG213/215/216, 10.2).
    if (command === Type2.READ) {
      return {
        answer: bytes(memory.subarray(PAGE_SIZE * page, PAGE_SIZE * page + READ_SIZE), memory).subarray(0, READ_SIZE),
      };
    }
    if (
      page < 2 ||
      data.length !== 6 ||
      (page > 2 && page < 16 && memory.readUInt16LE(STATIC_LOCK_OFFSET) & (1 << page))
    )
      return NAK;
    // Lock bits and the capability container can only be set, never cleared (Type 2 Tag 1.0, 2.1.3, 6.1).
    memory.writeInt32BE(
      data.readInt32BE(2) | (page < FIRST_DATA_PAGE ? memory.readInt32BE(PAGE_SIZE * page) : 0),
      PAGE_SIZE * page,
    );
    return { answer: MIFARE_ACK };
  }
}

export class ClassicTag implements SimulatedTag {
  readonly identityA: IdentityA;
  readonly memory: Buffer;
  /** The sectors for NDEF. */
  readonly #sectors: readonly number[];
  readonly #count: number;
  #opened: number | undefined;

  /** Without `ndef`, the card has the factory's keys and no directory. A card with 40 sectors is a 4K. */
  constructor(ndef: Buffer | undefined, { count = 16, first = 1, nfcid1 = hex("B1 C2 D3 E4") } = {}) {
    const all = Array.from({ length: count }, (_, sector) => sector);
    this.identityA = { sensRes: bytes(count > 16 ? 0x02 : 0x04, 0), nfcid1, selRes: count > 16 ? 0x18 : 0x08 };
    this.memory = Buffer.alloc(CLASSIC_BLOCK_SIZE * (blocksOf(count)[0] ?? 0));
    this.#count = count;
    this.#sectors = ndef ? all.filter((sector) => sector >= first && sector !== MAD2.sector) : [];
    // A trailer holds key A, three bytes of access bits, the general purpose byte and key B (MF1S70yyX/V1, 8.6.3).
    for (const sector of all) {
      const directory = bytes(MAD_KEY, hex("78 77 88"), count > 16 ? 0xc2 : 0xc1);
      const trailer = this.#sectors.includes(sector)
        ? bytes(NDEF_KEY, hex("7F 07 88 40"))
        : ndef && sector % 16 === 0
          ? directory
          : hex("FFFFFFFFFFFF FF0780 69");
      bytes(trailer, Buffer.alloc(6, 0xff)).copy(this.#block(blocksOf(sector).at(-1)));
    }
    for (const sector of this.#sectors) {
      NDEF_APPLICATION.copy(this.memory, sector < 16 ? 16 + 2 * sector : 16 * 64 + 2 * (sector - 16));
    }
    const area = ndef && fill(Buffer.alloc(CLASSIC_BLOCK_SIZE * this.#dataBlocks.length), ndef);
    for (const [index, block] of this.#dataBlocks.entries()) area?.copy(block, 0, CLASSIC_BLOCK_SIZE * index);
  }

  get ndef(): Buffer {
    return ndefIn(Buffer.concat(this.#dataBlocks));
  }

  powerUp(): void {
    this.#opened = undefined;
  }

  respond({ data, framing }: AirFrame): Answer {
    const [command, block = 0] = data;
    const sector = block < 128 ? block >> 2 : 32 + ((block - 128) >> 4);
    const trailer = this.#block(blocksOf(sector).at(-1));
    if (framing !== "A") return {};
    if (command === Classic.AUTHENTICATE_A) {
      const right =
        sector < this.#count &&
        data.subarray(2).equals(bytes(trailer.subarray(0, 6), this.identityA.nfcid1.subarray(-AUTHENTICATION_ID_SIZE)));
      this.#opened = right ? sector : undefined;
      return right ? { answer: MIFARE_ACK } : { idle: true };
    }
    if (this.#opened !== sector) return NAK;
    // Key A reads as zeros (MF1S70yyX/V1, 8.6.3).
    if (command === Classic.READ) {
      return { answer: Buffer.from(this.#block(block)).fill(0, 0, block === blocksOf(sector).at(-1) ? 6 : 0) };
    }
    if (
      command !== Classic.WRITE ||
      !this.#sectors.includes(sector) ||
      trailer.readUInt8(GPB_OFFSET) & GPB_WRITE_ACCESS
    )
      return NAK;
    data.copy(this.#block(block), 0, 2);
    return { answer: MIFARE_ACK };
  }

  get #dataBlocks(): Buffer[] {
    return this.#sectors.flatMap((sector) =>
      blocksOf(sector)
        .slice(0, -1)
        .map((block) => this.#block(block)),
    );
  }

  #block(block = 0): Buffer {
    return this.memory.subarray(CLASSIC_BLOCK_SIZE * block, CLASSIC_BLOCK_SIZE * (block + 1));
  }
}
