/** One read, write or lock of a tag: finds the tag's family, and tries again after trouble on the air. */
import { DecodeError } from "../base/errors.ts";
import { OutsideFieldError, RadioError } from "../base/radio.ts";
import type { TagRadio, TagTarget } from "../base/tag-radio.ts";
import { type NdefArea, TagError } from "./area.ts";
import { type Family, familiesOf, type Technology } from "./families.ts";
import { tryLock } from "./locking.ts";
import { Selection, TRIES } from "./selection.ts";
import { type Change, tryWrite } from "./writing.ts";

export interface TagContent {
  readonly capacity: number;
  readonly writable: boolean;
  /** Empty if the tag holds no message. */
  readonly ndef: Buffer;
}

/** A tag that has answered a poll. Each read, write and lock selects the tag again. A failure is a TagError. */
export class Tag {
  /** How many tries the last read, write or lock took. */
  attempts = 0;
  readonly #selection: Selection;
  /** The families that the tag may belong to. One that is found to hold its NDEF remains alone. */
  #families: readonly Family[];
  #change: Change | undefined;

  constructor(radio: TagRadio, target: TagTarget) {
    this.#selection = new Selection(radio, target);
    this.#families = familiesOf(target);
  }

  get technology(): Technology {
    return this.#families[0]?.technology ?? "unknown";
  }

  /** The name of the tag's chip, if a read or a write has found it out. */
  get chip(): string | undefined {
    return this.#selection.chip;
  }

  /** False if the last write or lock is sure to have left the tag as it was. */
  get changed(): boolean {
    return this.#change !== undefined && this.#change.stage !== "checking";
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

  /** Resolves to the message as it reads back. `signal` can stop it until the first byte is written. */
  write(ndef: Buffer, overwrite: boolean, signal?: AbortSignal): Promise<Buffer> {
    const change = this.#beginChange(signal);
    return this.#withRetries(() => tryWrite(change, ndef, overwrite));
  }

  /** Writes `ndef`, if given, and makes the tag read-only for good. `signal` can stop it until the first lock bit. */
  lock(ndef: Buffer | undefined, signal?: AbortSignal): Promise<Buffer> {
    const change = this.#beginChange(signal);
    return this.#withRetries(() => tryLock(change, ndef));
  }

  #beginChange(signal: AbortSignal | undefined): Change {
    const open = async (): Promise<NdefArea> => {
      const area = await this.#open(true);
      if (area) return area;
      throw new TagError("UNSUPPORTED_OPERATION", "the tag is not formatted for NDEF, and llcpd cannot format it");
    };
    this.#change = { stage: "checking", signal, open };
    return this.#change;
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

  async #open(forWriting: boolean): Promise<NdefArea | undefined> {
    let area: NdefArea | undefined;
    for (const family of this.#families) {
      area = await family.open(this.#selection, forWriting);
      if (!area || area.foreign) continue;
      this.#families = [family];
      return area;
    }
    // The chip's name would be that of a card's second family, which holds no NDEF either.
    if (this.#families.length > 1) this.#selection.chip = undefined;
    return area;
  }
}
