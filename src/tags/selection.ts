/** Keeps hold of one tag: selects it again after a failure, and checks each time that it is the same tag. */
import { ANY_SYSTEM_CODE, orNothing, RadioError } from "../base/radio.ts";
import type { TagRadio, TagTarget } from "../base/tag-radio.ts";
import { tagLostError } from "./area.ts";
import { hasRandomId, testId } from "./random-id.ts";

/** Each command is tried this many times, and so is a whole read or write. */
export const TRIES = 3;
/** A selection takes up to ten frames, so it fails more often than a command does. */
const SELECT_TRIES = 6;

export function idOf(target: TagTarget): Buffer {
  return target.technology === "A" ? target.nfcid1 : target.technology === "B" ? target.pupi : target.nfcid2;
}

export class Selection {
  /** The ID that the tag gave when it was last selected. */
  id: Buffer;
  /** The name of the tag's chip, once it is known. */
  chip: string | undefined;
  readonly radio: TagRadio;
  /** The tag's answer to the poll that found it. */
  readonly target: TagTarget;
  #mifare = false;

  constructor(radio: TagRadio, target: TagTarget) {
    this.id = idOf(target);
    this.radio = radio;
    this.target = target;
  }

  /**
   * Selects the same tag again, or throws. A write must never continue on a different tag. With `mifare`, this and
   * later selections are for MIFARE commands, without ISO-DEP.
   */
  async select(mifare: boolean = this.#mifare): Promise<void> {
    if (!(await this.#found(mifare))) throw tagLostError();
  }

  /** As `select(false)`. False if the card is there but does not start ISO-DEP, as clones that only announce it. */
  async selectIsoDep(): Promise<boolean> {
    if (await this.#found(false)) return true;
    if (this.target.technology !== "A") throw tagLostError();
    // A card at the edge of the field can fail like a clone, so it gets a second round between two proofs that it is there.
    await this.select(true);
    if (await this.#found(false)) return true;
    await this.select(true);
    return false;
  }

  async #found(mifare: boolean): Promise<boolean> {
    this.#mifare = mifare;
    for (let tries = 0; tries < SELECT_TRIES; tries++) {
      const found = await this.#find();
      if (found && (hasRandomId(this.target) ? hasRandomId(found) : idOf(found).equals(this.id))) {
        this.id = idOf(found);
        return true;
      }
    }
    return false;
  }

  /** Runs a command that can be sent twice without harm. A failure can leave a tag idle, so it is selected again. */
  async insist<T>(command: (radio: TagRadio) => Promise<T>, tries: number = TRIES): Promise<T> {
    for (let tried = 1; ; tried++) {
      try {
        return await command(this.radio);
      } catch (error) {
        if (!(error instanceof RadioError)) throw error;
        await this.select();
        if (tried >= tries) throw error;
      }
    }
  }

  /** Undefined if the tag refuses. Only repetition tells a refusal from trouble on the air. */
  ask<T>(command: (radio: TagRadio) => Promise<T>, tries: number = TRIES): Promise<T | undefined> {
    return orNothing(this.insist(command, tries));
  }

  async #find(): Promise<TagTarget | undefined> {
    switch (this.target.technology) {
      case "A":
        return this.#mifare ? this.radio.selectMifare() : this.radio.selectA();
      case "B": {
        const found = await this.radio.selectB();
        return found && hasRandomId(this.target) ? testId(found, this.radio) : found;
      }
      case "F":
        return this.radio.selectF(ANY_SYSTEM_CODE);
    }
  }
}

/** Passes on an answer of the right size. Any other is a NAK, or damaged. */
export async function sized(answer: Promise<Buffer>, size: number): Promise<Buffer> {
  const data = await answer;
  if (data.length !== size) throw new RadioError("damaged", `an answer of ${data.length} bytes, not ${size}`);
  return data;
}
