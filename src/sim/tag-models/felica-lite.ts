/** A simulated FeliCa Lite-S, whose blocks can be protected one by one. It takes nothing from the driver in tags/. */
import { bytes, hex, u16 } from "../../base/bytes.ts";
import type { AirFrame } from "../air.ts";
import type { IdentityF } from "../anticollision.ts";
import type { Answer, SimulatedTag } from "./simulated-tag.ts";

const Command = { CHECK: 0x06, UPDATE: 0x08 } as const;
const BLOCK = 16;
/** The attribute block and 13 blocks of data. */
const BLOCKS = 14;
const MOST_BLOCKS = { [Command.CHECK]: 4, [Command.UPDATE]: 1 };
/** After the length byte, the code and the ID come one service and then the number of blocks. */
const Offset = { code: 1, id: 2, count: 13, list: 14 } as const;
/** The attribute block's write flag and the message's length. */
const Attribute = { writeFlag: 9, length: 11 } as const;
const Status = { ok: hex("00 00"), count: hex("FF A2"), block: hex("01 A8"), needsKey: hex("01 B1") } as const;

export interface FelicaLiteOptions {
  /** The blocks that refuse UPDATE. */
  readonly readOnly?: readonly number[];
  /** The blocks that refuse CHECK and UPDATE without a key. */
  readonly secret?: readonly number[];
  /** The number of data blocks that the attribute block gives. The chip has 13 in any case. */
  readonly claims?: number;
  readonly pmm?: Buffer;
  /** How long the chip takes over an UPDATE. */
  readonly updateMs?: number;
}

export class FelicaLiteTag implements SimulatedTag {
  readonly identityF: IdentityF;
  readonly memory: Buffer;
  readonly #options: FelicaLiteOptions;

  constructor(ndef: Buffer, options: FelicaLiteOptions = {}) {
    const { claims = BLOCKS - 1, pmm = hex("00 F1 00 00 00 01 43 00") } = options;
    this.identityF = { nfcid2: hex("01 2E 4C E4 11 22 33 44"), pad: pmm, systemCode: hex("12 FC") };
    const fields = bytes(hex("10 04 01"), u16(claims), hex("00000000 00 01 00"), u16(ndef.length));
    this.memory = Buffer.concat([fields, u16(fields.reduce((sum, byte) => sum + byte, 0)), ndef], BLOCK * BLOCKS);
    this.#options = options;
  }

  get ndef(): Buffer {
    const length = this.memory[Attribute.writeFlag] === 0 ? this.memory.readUIntBE(Attribute.length, 3) : 0;
    return Buffer.from(this.memory.subarray(BLOCK, BLOCK + length));
  }

  powerUp(): void {}

  respond({ data, framing }: AirFrame): Answer {
    const { nfcid2 } = this.identityF;
    const code = data[Offset.code];
    const isForUs = framing === "F" && data.subarray(Offset.id, Offset.id + nfcid2.length).equals(nfcid2);
    if (!isForUs || (code !== Command.CHECK && code !== Command.UPDATE)) return {};
    const response = bytes(code + 1, nfcid2, this.#run(code, data));
    return {
      answer: bytes(response.length + 1, response),
      afterMs: code === Command.UPDATE ? this.#options.updateMs : 0,
    };
  }

  #run(code: keyof typeof MOST_BLOCKS, frame: Buffer): Buffer {
    const { readOnly = [], secret = [] } = this.#options;
    const count = frame[Offset.count] ?? 0;
    if (count < 1 || count > MOST_BLOCKS[code]) return Status.count;
    // The chip knows only block list elements of two bytes.
    const blocks = Array.from({ length: count }, (_, index) => frame[Offset.list + 2 * index + 1] ?? BLOCKS);
    if (blocks.some((block) => block >= BLOCKS)) return Status.block;
    if (blocks.some((block) => secret.includes(block))) return Status.needsKey;
    const parts = blocks.map((block) => this.memory.subarray(BLOCK * block, BLOCK * (block + 1)));
    if (code === Command.CHECK) return bytes(Status.ok, count, ...parts);
    if (blocks.some((block) => readOnly.includes(block))) return Status.block;
    for (const part of parts) frame.copy(part, 0, frame.length - BLOCK);
    return Status.ok;
  }
}
