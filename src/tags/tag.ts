/** Reads, writes and locks a tag of any type: picks the code for its type, checks before it changes, and retries. */
import { DecodeError, tryDecode } from "../base/errors.ts";
import {
  fromTransportFrame,
  OutsideFieldError,
  orNothing,
  RadioError,
  SelRes,
  toTransportFrame,
} from "../base/radio.ts";
import type { TagRadio, TagTarget } from "../base/tag-radio.ts";
import { splitMessage, Tnf } from "../ndef/framing.ts";
import { type Exchange, type NdefArea, TagError } from "./area.ts";
import { openClassic } from "./classic.ts";
import { hasRandomId, mayBePhone, Selection, TRIES } from "./selection.ts";
import { openType2 } from "./type2.ts";
import { NDEF_SYSTEM_CODE, openType3 } from "./type3.ts";
import { openType4, resuming } from "./type4.ts";

export type Technology = "type2" | "type3" | "type4a" | "type4b" | "mifare-classic" | "unknown";

/** A Type 2 Tag announces no protocol in SEL_RES, its answer to being selected. */
const TYPE_2_SEL_RES = 0x00;

export interface TagContent {
  readonly capacity: number;
  readonly writable: boolean;
  /** Empty if the tag holds no message. */
  readonly ndef: Buffer;
}

function technologyOf(target: TagTarget): Technology {
  if (target.technology !== "A") return target.technology === "B" ? "type4b" : "type3";
  if (target.selRes & SelRes.isoDep) return "type4a";
  if (target.selRes & SelRes.mifareClassic) return "mifare-classic";
  return target.selRes === TYPE_2_SEL_RES ? "type2" : "unknown";
}

/** Many programs erase a tag by writing a single empty record, so empty records do not count. */
function holdsRecords(ndef: Buffer): boolean {
  const records = tryDecode(() => splitMessage(ndef));
  return records instanceof DecodeError ? ndef.length > 0 : records.some(({ tnf }) => tnf !== Tnf.empty);
}

async function holds(area: NdefArea, ndef: Buffer): Promise<boolean> {
  return !area.fault && area.length === ndef.length && ndef.equals(await area.read());
}

async function checkFits(area: NdefArea, { length }: Buffer): Promise<void> {
  await area.checkWrite?.(length);
  if (!area.writable) throw new TagError("READ_ONLY", "the tag is read-only");
  if (length > area.capacity) {
    throw new TagError("TOO_SMALL", `the tag takes ${area.capacity} bytes, and the message has ${length}`);
  }
}

/** A tag that has answered a poll. Each read, write and lock selects the tag again. A failure is a TagError. */
export class Tag {
  /** A card with both ISO-DEP and MIFARE Classic is "type4a" until its NDEF is found on the Classic side. */
  technology: Technology;
  /** How many tries the last read, write or lock took. */
  attempts = 0;
  readonly #radio: TagRadio;
  readonly #target: TagTarget;
  readonly #selection: Selection;

  constructor(radio: TagRadio, target: TagTarget) {
    this.technology = technologyOf(target);
    this.#radio = radio;
    this.#target = target;
    this.#selection = new Selection(radio, target);
  }

  /** The name of the tag's chip, if a read or a write has found it out. */
  get chip(): string | undefined {
    return this.#selection.chip;
  }

  /** Undefined if the tag is not for NDEF. */
  read(maxLength: number): Promise<TagContent | undefined> {
    return this.#withRetries(async () => {
      const area = await this.#open(false);
      if (!area || area.foreign) return undefined;
      const { capacity, writable, length, fault } = area;
      if (fault) throw fault;
      if (length > maxLength) {
        throw new TagError("UNSUPPORTED_OPERATION", `${length} bytes are over the limit of ${maxLength}`);
      }
      return { capacity, writable, ndef: await area.read() };
    });
  }

  write(ndef: Buffer, overwrite: boolean): Promise<TagContent> {
    let mayReplace = overwrite;
    return this.#withRetries(async () => {
      const area = await this.#openToChange();
      if (!mayReplace && area.foreign) throw new TagError("NOT_EMPTY", "the tag holds data that is not NDEF");
      await checkFits(area, ndef);
      if (!mayReplace && (area.fault || holdsRecords(await area.read()))) {
        throw new TagError("NOT_EMPTY", area.fault ? "the tag holds data" : "the tag holds a message");
      }
      // What a later try finds on the tag is this try's own work.
      mayReplace = true;
      await area.write(ndef);
      return { capacity: area.capacity, writable: area.writable, ndef };
    });
  }

  /**
   * Writes `ndef`, if given, and makes the tag read-only for good. The same call finishes a lock that was cut off.
   * `signal` can stop it until the first step that cannot be undone.
   */
  lock(ndef: Buffer | undefined, signal?: AbortSignal): Promise<void> {
    const plan = (area: NdefArea): Promise<() => Promise<void>> => {
      if (!area.planLock) throw new TagError("UNSUPPORTED_OPERATION", "llcpd cannot lock this type of tag");
      return area.planLock();
    };
    let begun = false;
    return this.#withRetries(async () => {
      let area = await this.#openToChange();
      let lock = await plan(area);
      if (ndef && !(await holds(area, ndef))) {
        await checkFits(area, ndef);
        signal?.throwIfAborted();
        await area.write(ndef);
        area = await this.#openToChange();
        if (!(await holds(area, ndef))) throw new TagError("IO_ERROR", "the message does not read back as written");
        lock = await plan(area);
      } else if (!ndef) {
        if (area.fault) throw area.fault;
        const records = await area.read();
        if (!holdsRecords(records)) throw new TagError("UNSUPPORTED_OPERATION", "the tag holds no message to lock");
        // A malformed message throws here, and is not made to last.
        splitMessage(records);
      }
      if (!begun) signal?.throwIfAborted();
      begun = true;
      await lock();
    });
  }

  /** A tag that cannot be selected because of a phone's field is as good as gone. */
  #withRetries<T>(work: () => Promise<T>): Promise<T> {
    return this.#retry(work).catch((error: unknown) => {
      throw error instanceof OutsideFieldError ? new TagError("TAG_LOST", error.message) : error;
    });
  }

  async #retry<T>(work: () => Promise<T>): Promise<T> {
    for (this.attempts = 1; ; this.attempts++) {
      try {
        return await work();
      } catch (error) {
        if (error instanceof DecodeError) throw new TagError("FORMAT_ERROR", error.message);
        if (!(error instanceof RadioError)) throw error;
        if (this.attempts < TRIES) continue;
        await this.#selection.select();
        throw new TagError(
          error.code === "timeout" ? "TIMEOUT" : "IO_ERROR",
          `the tag is there, but fails a command (${error.message})`,
        );
      }
    }
  }

  async #openToChange(): Promise<NdefArea> {
    const area = await this.#open(true);
    if (area) return area;
    throw new TagError("UNSUPPORTED_OPERATION", "the tag is not formatted for NDEF, and llcpd cannot format it");
  }

  async #open(forWriting: boolean): Promise<NdefArea | undefined> {
    switch (this.technology) {
      case "unknown":
        return undefined;
      case "type2":
        await this.#select(true);
        return openType2(this.#selection, forWriting);
      case "mifare-classic":
        return this.#openClassic();
      case "type3":
        return this.#openType3();
      case "type4a":
      case "type4b":
        return (await this.#openType4()) ?? this.#openClassicSide();
    }
  }

  #select(mifare: boolean): Promise<void> {
    this.#selection.mifare = mifare;
    return this.#selection.select();
  }

  async #openClassic(): Promise<NdefArea | undefined> {
    const target = this.#target;
    if (target.technology !== "A" || !(target.selRes & SelRes.mifareClassic)) return undefined;
    await this.#select(true);
    return openClassic(this.#selection, target.selRes);
  }

  /** A smart card can have MIFARE Classic beside ISO-DEP, and then announces both (AN10833, 3.2.1). */
  async #openClassicSide(): Promise<NdefArea | undefined> {
    const area = mayBePhone(this.#target) ? undefined : await this.#openClassic();
    if (area && !area.foreign) this.technology = "mifare-classic";
    else this.#selection.chip = undefined;
    return area;
  }

  async #openType3(): Promise<NdefArea | undefined> {
    for (let tries = 0; tries < TRIES; tries++) {
      await this.#select(false);
      const target = await this.#radio.selectF(NDEF_SYSTEM_CODE);
      if (!target) continue;
      // Each system on a card has its own ID. The IDs differ only in their top four bits.
      if (!target.nfcid2.subarray(1).equals(this.#selection.id.subarray(1))) {
        throw new TagError("TAG_LOST", "the tag was taken away");
      }
      return openType3(
        async (command) => fromTransportFrame(await this.#exchangeFelica(toTransportFrame(command, false))),
        target.nfcid2,
      );
    }
    await this.#select(false);
    return undefined;
  }

  /** Every FeliCa command that we send can be sent twice without harm. */
  async #exchangeFelica(command: Buffer): Promise<Buffer> {
    for (let tries = 1; tries < TRIES; tries++) {
      const answer = await orNothing(this.#radio.exchange(command));
      if (answer) return answer;
    }
    return this.#radio.exchange(command);
  }

  async #openType4(): Promise<NdefArea | undefined> {
    await this.#select(false);
    const exchange: Exchange = (apdu) => this.#radio.exchange(apdu);
    // A random ID cannot show that the card is still the same one, so its read or write starts over instead.
    return openType4(hasRandomId(this.#target) ? exchange : resuming(exchange, () => this.#select(false)));
  }
}
