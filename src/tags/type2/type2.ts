/** Reads, writes, formats and locks NFC Forum Type 2 Tags, such as NTAG and MIFARE Ultralight. */
import { chunks, hex } from "../../base/bytes.ts";
import { codeOf } from "../../base/errors.ts";
import { OutsideFieldError, orNothing, RadioError } from "../../base/radio.ts";
import { isErased, type LockPlan, type NdefArea, TagError } from "../area.ts";
import { type Selection, TRIES } from "../selection.ts";
import { type DataArea, emptyArea, openTlvArea } from "../tlv.ts";
import { fastReadEnd, identify, mirrorOf, type Type2Chip } from "./chips.ts";
import { claimedEnd, containerUpTo, isForNdef, mayRead, mayWrite } from "./container.ts";
import { CC_PAGE, FIRST_DATA_PAGE, PAGE_SIZE, Pages, SECTOR_PAGES, STATIC_LOCK_PAGE, STATIC_PAGES } from "./pages.ts";
import {
  checkNoWrap,
  isProtectionKnown,
  lockWrites,
  obstacleAt,
  type Protection,
  passwordError,
  readProtection,
  USUAL_LAST_PAGES,
} from "./protection.ts";

/**
 * How many pages at the end of a chip that is not in the table are never written: as many as an NTAG213 has for locks
 * and configuration, or many more if the CC claims the whole memory and so tells nothing.
 */
const LastPages = { usual: USUAL_LAST_PAGES, cautious: 20 } as const;
/** Up to this many pages are read without asking for FAST_READ. A chip that lacks it is slow to refuse the question. */
const SHORT_READ_PAGES = 16;
/** The first data pages of a new Ultralight C. */
const FACTORY_PAGES = [...chunks(hex("02000010 00060110 11FF0000"), PAGE_SIZE)];

/** All that decides what can be read and written. */
interface Layout {
  readonly pages: Pages;
  readonly chip: Type2Chip;
  readonly protection: Protection;
  readonly cc: Buffer;
  readonly mirror?: DataArea["mirror"];
}

/** A refusal is a password's work only from the page on where the password starts. */
function refusalAt(page: number, passwordFrom: number): Error {
  return page >= passwordFrom ? passwordError() : new RadioError("timeout", `no answer to READ of page ${page}`);
}

function writableEnd({ chip, cc }: Layout): number {
  if (chip.name) return chip.end;
  return Math.max(STATIC_PAGES, chip.end - (claimedEnd(cc) < chip.end ? LastPages.usual : LastPages.cautious));
}

/** Writes each page with what it holds already. That changes nothing, and finds locks that cannot be seen. */
async function tryWrites({ pages, chip, protection }: Layout, numbers: readonly number[]): Promise<void> {
  for (const page of numbers.filter((page) => !isProtectionKnown(chip, protection, page))) {
    const data = await pages.read(page);
    if (!data || !(await orNothing(pages.write(page, data).then(() => true)))) {
      throw new TagError("READ_ONLY", `page ${page} of the tag is locked, or needs a password`);
    }
  }
}

/** The CC is only a claim. Lock bits and configuration follow the user memory, whatever size the CC gives. */
function dataAreaOf(layout: Layout): DataArea {
  const { pages, chip, protection, cc, mirror } = layout;
  const pageOf = (block: number): number => FIRST_DATA_PAGE + block;
  return {
    blockSize: PAGE_SIZE,
    count: Math.max(0, Math.min(claimedEnd(cc), chip.end) - FIRST_DATA_PAGE),
    base: PAGE_SIZE * FIRST_DATA_PAGE,
    lockControl: chip.lockControl,
    mirror,
    obstaclesKnown: true,
    async read(block: number): Promise<Buffer> {
      const data = await pages.glance(pageOf(block));
      if (!data) throw refusalAt(pageOf(block), protection.passwordFrom);
      return data;
    },
    async prefetch(blocks: readonly number[]): Promise<void> {
      const unread = pages.unread(blocks.map(pageOf));
      const end = unread.length > SHORT_READ_PAGES ? await fastReadEnd(pages) : 0;
      await pages.fastRead(unread.filter((page) => page < end));
    },
    async confirm(block: number): Promise<void> {
      if (!(await pages.isReadable(pageOf(block)))) throw refusalAt(pageOf(block), protection.passwordFrom);
    },
    async obstacle(block: number): Promise<TagError | undefined> {
      if (!mayWrite(cc)) return new TagError("READ_ONLY", "the tag is read-only");
      if (pageOf(block) < writableEnd(layout)) return obstacleAt(chip, protection, pageOf(block));
      return new TagError("TOO_SMALL", "the message would reach the last pages of a chip that llcpd does not know");
    },
    async rehearse(blocks: readonly number[]): Promise<void> {
      await checkNoWrap(pages, chip, pageOf(Math.max(...blocks)));
      await tryWrites(layout, blocks.map(pageOf));
    },
    write: (block, data) => pages.write(pageOf(block), data),
  };
}

async function holdsData(area: DataArea, empty: readonly Buffer[]): Promise<boolean> {
  for (let block = 0; block < area.count; block++) {
    // Data mostly shows in the first block. Only a tag that starts blank is worth reading whole.
    if (block === 1) await area.prefetch?.(Array.from({ length: area.count }, (_, each) => each));
    const data = await area.read(block);
    // An empty area without a CC is a formatting that was cut off.
    const isBlank =
      isErased(data) ||
      FACTORY_PAGES[block]?.equals(data) ||
      empty[block]?.equals(data) ||
      (block === 0 && data.equals(emptyArea(PAGE_SIZE)));
    if (!isBlank) return true;
  }
  await area.confirm(area.count - 1);
  return false;
}

/** The area as it will be once it is formatted. The first write formats it with `layout.cc`. */
async function openUnformatted(layout: Layout): Promise<NdefArea> {
  const { pages, chip, protection, cc } = layout;
  const area = dataAreaOf(layout);
  const empty = [...chunks(emptyArea(PAGE_SIZE, chip.soldBare ? undefined : chip.lockControl), PAGE_SIZE)];
  const formatted = await openTlvArea({
    ...area,
    read: async (block) => empty[block] ?? area.read(block),
    obstacle: async (block) => obstacleAt(chip, protection, CC_PAGE) ?? area.obstacle(block),
    async prepare(): Promise<void> {
      for (const [block, data] of empty.entries()) await area.write(block, data);
      await pages.write(CC_PAGE, cc);
    },
  });
  return { ...formatted, foreign: await holdsData(area, empty) };
}

/** A read first asks each question once, and believes an answer that has room for what the CC claims. */
async function chipOf(tag: Selection, pages: Pages, cc: Buffer | undefined, forWriting: boolean): Promise<Type2Chip> {
  if (!forWriting && cc && isForNdef(cc)) {
    const chip = await identify(tag, pages, 1);
    if (chip.end >= claimedEnd(cc)) return chip;
  }
  return identify(tag, pages, TRIES);
}

async function openChecked(tag: Selection, pages: Pages, forWriting: boolean): Promise<NdefArea | undefined> {
  const found = await pages.read(CC_PAGE);
  const staticPage = found && (await pages.read(STATIC_LOCK_PAGE));
  const chip = await chipOf(tag, pages, found, forWriting);
  tag.chip = chip.name;
  if (!found || !staticPage) {
    // Every tag has a CC, so a tag that answers other commands and not this READ has a password.
    const answers = chip.name !== undefined || chip.end > 0;
    throw refusalAt(CC_PAGE, answers ? await pages.findEnd(FIRST_DATA_PAGE) : Infinity);
  }
  const unformatted = found.every((byte) => byte === 0);
  // The CC can be written only once, so a chip of unknown size is not formatted.
  if (unformatted ? !chip.name : !isForNdef(found)) return undefined;
  if (!mayRead(found)) throw new TagError("AUTHENTICATION_ERROR", "the tag may not be read");

  const protection = await readProtection(pages, chip, staticPage);
  if (unformatted && protection.doubt) throw protection.doubt.error;
  const cc = unformatted ? containerUpTo(chip.formatEnd ?? chip.end) : found;
  const hidesMirror = !chip.name || (chip.mirror && !protection.cfg0);
  const mirror = hidesMirror ? "unknown" : protection.cfg0 && mirrorOf(chip, protection.cfg0, tag.id);
  const layout: Layout = { pages, chip, cc, protection, mirror };
  const planLock = async (): Promise<LockPlan> =>
    lockWrites(chip, protection, cc).map(
      ([page, data]) =>
        () =>
          pages.write(page, data),
    );
  // A write changes neither the chip nor its protection, so only the CC and the data are read again.
  const reopen = async (): Promise<NdefArea | undefined> => {
    const fresh = new Pages(tag);
    if (!(await fresh.read(CC_PAGE))?.equals(cc)) return undefined;
    return { ...(await openTlvArea(dataAreaOf({ ...layout, pages: fresh }))), planLock };
  };
  return { ...(await (unformatted ? openUnformatted(layout) : openTlvArea(dataAreaOf(layout)))), planLock, reopen };
}

/** Reads the message on the CC's word alone. Undefined if that gives none. */
async function readAsClaimed(pages: Pages): Promise<NdefArea | undefined> {
  const cc = await pages.read(CC_PAGE);
  const staticPage = cc && (await pages.read(STATIC_LOCK_PAGE));
  if (!cc || !staticPage || !isForNdef(cc) || !mayRead(cc)) return undefined;
  const [chip, protection] = [{ end: SECTOR_PAGES }, { staticPage, passwordFrom: Infinity }];
  const read = async (): Promise<NdefArea | undefined> => {
    const area = await openTlvArea(dataAreaOf({ pages, chip, protection, cc }));
    return !area.fault && (await area.read()).length > 0 ? area : undefined;
  };
  return orNothing(read());
}

/** Undefined if the tag is formatted for something else, or cannot be formatted. */
export async function openType2(tag: Selection, forWriting: boolean): Promise<NdefArea | undefined> {
  await tag.select(true);
  const pages = new Pages(tag);
  // A read takes the message before it asks about the chip, so that a brief touch is enough to deliver it.
  const claimed = forWriting ? undefined : await readAsClaimed(pages);
  return openChecked(tag, pages, forWriting).catch((error: unknown) => {
    if (claimed && (codeOf(error) === "TAG_LOST" || error instanceof OutsideFieldError)) return claimed;
    throw error;
  });
}
