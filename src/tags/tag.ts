/** Reads and writes a tag of any type: picks the code for its type, retries, and checks that it is the same tag. */
import { bytes } from "../base/bytes.ts";
import { DecodeError, tryDecode } from "../base/errors.ts";
import {
  ANY_SYSTEM_CODE,
  fromTransportFrame,
  OutsideFieldError,
  orNothing,
  RANDOM_NFCID1,
  RadioError,
  SelRes,
  toTransportFrame,
} from "../base/radio.ts";
import type { TagRadio, TagTarget } from "../base/tag-radio.ts";
import { splitMessage, Tnf } from "../ndef/framing.ts";
import { type Exchange, type NdefArea, TagError } from "./area.ts";
import { AUTHENTICATION_ID_SIZE, Classic, openClassic } from "./classic.ts";
import { openType2, Type2 } from "./type2.ts";
import { NDEF_SYSTEM_CODE, openType3 } from "./type3.ts";
import { openType4, resuming } from "./type4.ts";

export type Technology = "type2" | "type3" | "type4a" | "type4b" | "mifare-classic" | "unknown";

/** Each command is tried this many times, and so is a whole read or write. */
const TRIES = 3;
/** A type A ID of single size, the only size that can be random (AN10833, 3.2). */
const SINGLE_SIZE_ID = 4;
/** A Type 2 Tag announces no protocol in SEL_RES, its answer to being selected. */
const TYPE_2_SEL_RES = 0x00;

export interface TagContent {
  readonly capacity: number;
  readonly writable: boolean;
  /** Empty if the tag holds no message. */
  readonly ndef: Buffer;
}

export function idOf(target: TagTarget): Buffer {
  return target.technology === "A" ? target.nfcid1 : target.technology === "B" ? target.pupi : target.nfcid2;
}

/** Phones and some cards have a random ID. The ID changes with each poll, so it does not tell who is there. */
export function hasRandomId(target: TagTarget): boolean {
  return target.technology === "A" && target.nfcid1.length === SINGLE_SIZE_ID && target.nfcid1[0] === RANDOM_NFCID1;
}

function technologyOf(target: TagTarget): Technology {
  if (target.technology !== "A") return target.technology === "B" ? "type4b" : "type3";
  if (target.selRes & SelRes.isoDep) return "type4a";
  return target.selRes & SelRes.mifareClassic
    ? "mifare-classic"
    : target.selRes === TYPE_2_SEL_RES
      ? "type2"
      : "unknown";
}

/** Many programs erase a tag by writing a single empty record, so empty records do not count. */
function holdsRecords(ndef: Buffer): boolean {
  const records = tryDecode(() => splitMessage(ndef));
  return records instanceof DecodeError ? ndef.length > 0 : records.some(({ tnf }) => tnf !== Tnf.empty);
}

/** A tag that has answered a poll. Each read and write selects the tag again. A failure is a TagError. */
export class Tag {
  readonly technology: Technology;
  /** How many tries the last read or write took. */
  attempts = 0;
  readonly #radio: TagRadio;
  readonly #target: TagTarget;

  constructor(radio: TagRadio, target: TagTarget) {
    this.technology = technologyOf(target);
    this.#radio = radio;
    this.#target = target;
  }

  /** Undefined if the tag cannot hold NDEF. */
  read(maxLength: number): Promise<TagContent | undefined> {
    return this.#withRetries(async () => {
      const area = await this.#open(false);
      if (!area) return undefined;
      const { capacity, writable, length } = area;
      if (length > capacity) {
        throw new TagError("FORMAT_ERROR", `the message's length, ${length}, is beyond what can be read of the tag`);
      }
      if (length > maxLength) {
        throw new TagError("UNSUPPORTED_OPERATION", `${length} bytes are over the limit of ${maxLength}`);
      }
      return { capacity, writable, ndef: await area.read() };
    });
  }

  write(ndef: Buffer, overwrite: boolean): Promise<TagContent> {
    let begun = false;
    return this.#withRetries(async () => {
      const area = await this.#open(true);
      if (!area) {
        throw new TagError("UNSUPPORTED_OPERATION", "the tag is not formatted for NDEF, and llcpd cannot format it");
      }
      const { capacity, writable, length } = area;
      if (!writable) throw new TagError("READ_ONLY", "the tag is read-only");
      if (ndef.length > capacity) {
        throw new TagError("TOO_SMALL", `the tag takes ${capacity} bytes, and the message has ${ndef.length}`);
      }
      if (!overwrite && !begun && (length > capacity || holdsRecords(await area.read()))) {
        throw new TagError("NOT_EMPTY", "the tag holds a message");
      }
      begun = true;
      await area.write(ndef);
      return { capacity, writable, ndef };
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
        await this.#select();
        throw new TagError(
          error.code === "timeout" ? "TIMEOUT" : "IO_ERROR",
          `the tag is there, but fails a command (${error.message})`,
        );
      }
    }
  }

  /** Selects the same tag again, or throws. A write must never continue on a different tag. */
  async #select(): Promise<void> {
    const [radio, known] = [this.#radio, this.#target];
    for (let tries = 0; tries < TRIES; tries++) {
      const found = await (known.technology === "A"
        ? radio.selectA()
        : known.technology === "B"
          ? radio.selectB()
          : radio.selectF(ANY_SYSTEM_CODE));
      if (found && (hasRandomId(known) ? hasRandomId(found) : idOf(found).equals(idOf(known)))) return;
    }
    throw new TagError("TAG_LOST", "the tag was taken away");
  }

  async #open(forWriting: boolean): Promise<NdefArea | undefined> {
    if (this.technology === "unknown") return undefined;
    await this.#select();
    const id = idOf(this.#target);
    switch (this.technology) {
      case "type2":
        return openType2(
          {
            nfcid1: id,
            exchange: this.#exchange,
            version: () => this.#askUnlessRefused((radio) => radio.exchangeRaw(bytes(Type2.GET_VERSION))),
          },
          forWriting,
        );
      case "mifare-classic": {
        const authenticate = async (block: number, key: Buffer): Promise<boolean> =>
          (await this.#askUnlessRefused((radio) =>
            radio.exchange(bytes(Classic.AUTHENTICATE_A, block, key, id.subarray(-AUTHENTICATION_ID_SIZE))),
          )) !== undefined;
        return openClassic({ exchange: this.#exchange, authenticate });
      }
      case "type3":
        return this.#openType3(id);
      case "type4a":
      case "type4b":
        return this.#openType4();
    }
  }

  async #openType3(id: Buffer): Promise<NdefArea | undefined> {
    const target = await this.#askUnlessRefused((radio) => radio.selectF(NDEF_SYSTEM_CODE));
    if (!target) return undefined;
    // Each system on a card has its own ID. The IDs differ only in their top four bits.
    if (!target.nfcid2.subarray(1).equals(id.subarray(1))) throw new TagError("TAG_LOST", "the tag was taken away");
    return openType3(
      async (command) => fromTransportFrame(await this.#exchange(toTransportFrame(command, false))),
      target.nfcid2,
    );
  }

  #openType4(): Promise<NdefArea | undefined> {
    const exchange: Exchange = (apdu) => this.#radio.exchange(apdu);
    // A random ID cannot show that the card is still the same one, so its read or write starts over instead.
    return openType4(hasRandomId(this.#target) ? exchange : resuming(exchange, () => this.#select()));
  }

  /** Every MIFARE and FeliCa command that we send can be sent twice without harm. */
  readonly #exchange: Exchange = async (command) => {
    for (let tries = 1; tries < TRIES; tries++) {
      const answer = await orNothing(this.#radio.exchange(command));
      if (answer) return answer;
    }
    return this.#radio.exchange(command);
  };

  /** Undefined if the tag refuses. A refusal looks like a radio error and deselects the tag, so select and retry. */
  async #askUnlessRefused<T>(ask: (radio: TagRadio) => Promise<T | undefined>): Promise<T | undefined> {
    for (let tries = 0; tries < TRIES; tries++) {
      const answer = await orNothing(ask(this.#radio));
      if (answer !== undefined) return answer;
      await this.#select();
    }
    return undefined;
  }
}
