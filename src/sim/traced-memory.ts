/** What a trace shows of a Type 2 Tag or a MIFARE Classic card. Answers commands from that, and refuses all else. */
import { bytes, chunks, hex } from "../base/bytes.ts";
import { ChipStatus, Command } from "../pn532/codes.ts";
import type { Step } from "../trace/steps.ts";
import { Mifare } from "./tag-models/mifare.ts";

const PAGE_SIZE = 4;
const READ_SIZE = 16;
const KEY_SIZE = 6;
/** From this block on, a Classic card's sectors are large (MF1S70yyX/V1, 8.6). */
const FIRST_LARGE_BLOCK = 128;
const SECTOR_BLOCKS = { small: 4, large: 16 } as const;
/**
 * Stands in for the trailer of a sector whose data the trace shows without it: hidden keys, and the access bits and
 * general purpose byte of a read-only NDEF sector. No message has a byte in a trailer.
 */
const READ_ONLY_TRAILER = hex("000000000000 078F0F 43 000000000000");

/** The frame for the tag in a command to the chip. Undefined if the command carries none. */
export function tagFrameOf(command: Buffer): Buffer | undefined {
  if (command[0] === Command.InCommunicateThru) return command.subarray(1);
  // InDataExchange has the target's number first.
  return command[0] === Command.InDataExchange ? command.subarray(2) : undefined;
}

export const isWrite = ([code]: Buffer): boolean => code === Mifare.WRITE_PAGE || code === Mifare.WRITE_BLOCK;

function trailerOf(block: number): number {
  return block | ((block < FIRST_LARGE_BLOCK ? SECTOR_BLOCKS.small : SECTOR_BLOCKS.large) - 1);
}

/** The memory as it was before the first write, which may leave a mixture of two messages. */
export class TracedMemory {
  readonly #classic: boolean;
  /** Pages or blocks, by number. */
  readonly #units = new Map<number, Buffer>();
  /** The answers to all that is not a read, by `#keyOf`. */
  readonly #answers = new Map<string, Buffer>();
  /** The addresses of the READs that failed and never succeeded. Another READ may have given a filler for them. */
  readonly #refused = new Set<number>();

  constructor(steps: readonly Step[], classic: boolean) {
    this.#classic = classic;
    const outcomes = new Map<number, boolean>();
    for (const { command, reply } of steps) {
      const frame = tagFrameOf(command);
      if (!frame) continue;
      if (isWrite(frame)) break;
      const answer = reply?.data[0] === ChipStatus.ok ? reply.data.subarray(1) : undefined;
      const [code, address = 0] = frame;
      if (code === Mifare.READ) outcomes.set(address, outcomes.get(address) || answer?.length === READ_SIZE);
      if (answer) this.#learn(frame, answer);
    }
    for (const [address, succeeded] of outcomes) if (!succeeded) this.#refused.add(address);
  }

  /** Undefined is a refusal. */
  answer(frame: Buffer): Buffer | undefined {
    const [code, first = 0, last = 0] = frame;
    if (code === Mifare.FAST_READ) {
      const pages = this.#shown(first, last - first + 1);
      return pages.length > last - first ? bytes(...pages) : undefined;
    }
    if (code !== Mifare.READ) return this.#answers.get(this.#keyOf(frame));
    if (this.#classic) return this.#block(first);
    // Where the trace shows no more, a READ rolls over to page 0, as at the end of a tag's readable memory.
    const count = READ_SIZE / PAGE_SIZE;
    const pages = this.#refused.has(first) ? [] : this.#shown(first, count);
    const answer = bytes(...pages, ...this.#shown(0, count - pages.length));
    return pages.length > 0 && answer.length === READ_SIZE ? answer : undefined;
  }

  #learn(frame: Buffer, answer: Buffer): void {
    const [code, first = 0, last = 0] = frame;
    if (code !== Mifare.READ && code !== Mifare.FAST_READ) {
      this.#answers.set(this.#keyOf(frame), answer);
      return;
    }
    if (answer.length !== (code === Mifare.READ ? READ_SIZE : PAGE_SIZE * (last - first + 1))) return;
    for (const [index, data] of [...chunks(answer, this.#classic ? READ_SIZE : PAGE_SIZE)].entries()) {
      // What follows a roll-over is not the content of the pages that were asked for.
      if (index > 0 && this.#units.get(0)?.equals(data)) return;
      this.#units.set(first + index, data);
    }
  }

  /** Up to `count` pages from `first` on, as far as the trace shows them. */
  #shown(first: number, count: number): Buffer[] {
    const page = count > 0 ? this.#units.get(first) : undefined;
    return page ? [page, ...this.#shown(first + 1, count - 1)] : [];
  }

  #block(block: number): Buffer | undefined {
    const endsShownSector = [...this.#units.keys()].some((shown) => trailerOf(shown) === block);
    return this.#units.get(block) ?? (endsShownSector && !this.#refused.has(block) ? READ_ONLY_TRAILER : undefined);
  }

  /** A key opens a whole sector, whichever of its blocks the command names. */
  #keyOf(frame: Buffer): string {
    const [code = 0, block = 0] = frame;
    const authenticates = this.#classic && (code === Mifare.AUTHENTICATE_A || code === Mifare.AUTHENTICATE_B);
    return (authenticates ? bytes(code, trailerOf(block), frame.subarray(2, 2 + KEY_SIZE)) : frame).toString("hex");
  }
}
