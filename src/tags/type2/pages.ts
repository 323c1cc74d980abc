/** The pages of a Type 2 Tag. Tells a page's content from what a READ gives where the readable memory ends. */
import { bytes, chunks } from "../../base/bytes.ts";
import { type Selection, sized, TRIES } from "../selection.ts";

/** AUTHENTICATE is Ultralight C's. */
export const Type2 = { READ: 0x30, FAST_READ: 0x3a, WRITE: 0xa2, GET_VERSION: 0x60, AUTHENTICATE: 0x1a } as const;
export const PAGE_SIZE = 4;
/** READ answers with four pages (Type 2 Tag 1.0, 5.1.1). */
const READ_SIZE = 16;
/** The answer then fits a normal frame of the PN532, and ends within the 25 ms that a tag is given. */
const FAST_READ_PAGES = 60;
/** One failure can be trouble on the air. After a second, READ takes over. */
const FAST_READ_TRIES = 2;
/** The size of the answer to GET_VERSION (NTAG213/215/216, 10.1). */
const VERSION_SIZE = 8;
export const STATIC_LOCK_PAGE = 2;
/** The capability container (CC) has four bytes: magic number, version, size and access (Type 2 Tag 1.0, 6.1). */
export const CC_PAGE = 3;
export const FIRST_DATA_PAGE = 4;
/** The smallest tag has this many pages, and the static lock bits cover no more (NTAG213/215/216, 8.5.2). */
export const STATIC_PAGES = 16;
/** Beyond this many pages, a tag needs SECTOR SELECT. */
export const SECTOR_PAGES = 256;

/** Cuts ascending numbers into runs without a gap, of at most `limit` numbers each. */
function runsOf(numbers: readonly number[], limit: number): [first: number, count: number][] {
  const runs: [first: number, count: number][] = [];
  for (const number of numbers) {
    const run = runs.at(-1);
    if (run && run[0] + run[1] === number && run[1] < limit) run[1]++;
    else runs.push([number, 1]);
  }
  return runs;
}

export class Pages {
  readonly #tag: Selection;
  readonly #known = new Map<number, Buffer>();
  /** The highest page that is sure to be readable. A password starts at one page, so all below it are readable too. */
  #proven = -1;
  #version: Buffer | undefined;
  #versionTries = 0;
  #fastReadFailed = false;

  constructor(tag: Selection) {
    this.#tag = tag;
  }

  /** The answer to GET_VERSION. Undefined once the tag has refused `tries` times, those of earlier calls included. */
  async version(tries: number): Promise<Buffer | undefined> {
    for (; !this.#version && this.#versionTries < tries; this.#versionTries++) {
      const command = bytes(Type2.GET_VERSION);
      this.#version = await this.#tag.ask((radio) => sized(radio.exchangeRaw(command), VERSION_SIZE), 1);
    }
    return this.#version;
  }

  /** Those of these pages that have not been read yet. */
  unread(pages: readonly number[]): number[] {
    return pages.filter((page) => !this.#known.has(page));
  }

  /** Fetches these pages, given in order, with FAST_READ (NTAG213/215/216, 10.3). READ remains for a failure. */
  async fastRead(pages: readonly number[]): Promise<void> {
    for (const [first, count] of runsOf(pages, FAST_READ_PAGES)) {
      if (this.#fastReadFailed) return;
      // The firmware's InDataExchange takes only the MIFARE commands that it knows (UM0701-02, 7.3.8).
      const command = bytes(Type2.FAST_READ, first, first + count - 1);
      const size = PAGE_SIZE * count;
      const answer = await this.#tag.ask((radio) => sized(radio.exchangeRaw(command), size), FAST_READ_TRIES);
      if (answer) this.#keep(first, answer);
      else this.#fastReadFailed = true;
    }
  }

  /** Undefined if the tag refuses. A page of zeros may be a filler, until `isReadable` says otherwise. */
  async glance(page: number): Promise<Buffer | undefined> {
    if (!this.#known.has(page)) await this.#fetch(page, TRIES);
    return this.#known.get(page);
  }

  /** Undefined if the tag refuses. */
  async read(page: number): Promise<Buffer | undefined> {
    const data = await this.glance(page);
    return data && (await this.isReadable(page)) ? data : undefined;
  }

  /** As `read`, for a page that a password may leave out, and that so proves nothing of the pages below it. */
  async readApart(page: number): Promise<Buffer | undefined> {
    const known = this.#known.get(page);
    if (known && page <= this.#proven) return known;
    const answer = await this.#ask(page, TRIES);
    if (answer) this.#keep(page, answer, page + 1);
    return answer && this.#known.get(page);
  }

  async isReadable(page: number, tries: number = TRIES): Promise<boolean> {
    return page <= this.#proven || this.#fetch(page, tries);
  }

  /** The first page that cannot be read, or `limit`. The `likely` answers are tried first, as a refusal takes time. */
  async findEnd(limit: number, tries: number = TRIES, likely: readonly number[] = []): Promise<number> {
    const guesses = likely.flatMap((end) => [end - 1, end]);
    let end = limit;
    while (this.#proven + 1 < end) {
      const page = guesses.find((guess) => guess > this.#proven && guess < end) ?? (this.#proven + end) >> 1;
      if (!(await this.isReadable(page, tries))) end = page;
    }
    return end < SECTOR_PAGES ? end : this.#findRepeat();
  }

  async write(page: number, data: Buffer): Promise<void> {
    await this.#tag.insist((radio) => radio.exchange(bytes(Type2.WRITE, page, data)));
    this.#known.set(page, data);
  }

  /** A tag that refuses no address may wrap around. Its memory then ends where page 0 comes again. */
  async #findRepeat(): Promise<number> {
    for (let page = STATIC_PAGES; page < SECTOR_PAGES; page++) {
      const data = await this.glance(page);
      if (!data || this.#known.get(0)?.equals(data)) return page;
    }
    return SECTOR_PAGES;
  }

  async #fetch(first: number, tries: number): Promise<boolean> {
    if (first > 0 && !this.#known.has(0) && !(await this.#fetch(0, TRIES))) return false;
    if (first <= this.#proven && this.#known.has(first)) return true;
    const answer = await this.#ask(first, tries);
    if (answer) this.#keep(first, answer);
    return answer !== undefined;
  }

  #ask(first: number, tries: number): Promise<Buffer | undefined> {
    return this.#tag.ask((radio) => sized(radio.exchange(bytes(Type2.READ, first)), READ_SIZE), tries);
  }

  /**
   * Where the memory ends or a password's protection starts, a READ rolls over to page 0 (NTAG213/215/216, 10.2). So a
   * page that looks like page 0 counts only at the start of an answer. A chip might fill with zeros instead.
   */
  #keep(first: number, answer: Buffer, provesFrom: number = first): void {
    for (const [index, data] of [...chunks(answer, PAGE_SIZE)].entries()) {
      if (index > 0 && this.#known.get(0)?.equals(data)) break;
      this.#known.set(first + index, data);
      const isReal = index === 0 || data.some((byte) => byte !== 0);
      if (isReal && first + index >= provesFrom) this.#proven = Math.max(this.#proven, first + index);
    }
  }
}
