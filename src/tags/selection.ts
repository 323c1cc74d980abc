/** Keeps hold of one tag: selects it again after a failure, and checks each time that it is the same tag. */
import { ANY_SYSTEM_CODE, orNothing, RANDOM_NFCID1, RadioError, SelRes } from "../base/radio.ts";
import type { TagRadio, TagTarget } from "../base/tag-radio.ts";
import { TagError } from "./area.ts";

/** Each command is tried this many times, and so is a whole read or write. */
export const TRIES = 3;
/** A selection takes up to ten frames, so it fails more often than a command does. */
const SELECT_TRIES = 6;
/** A type A ID of single size, the only size that can be random (AN10833, 3.2). */
const SINGLE_SIZE_ID = 4;
/** A DESFire EV1 starts its random ID with a byte of its own. The high byte of SENS_RES shows that it is a DESFire. */
const Desfire = { randomNfcid1: 0x80, sensRes: 0x03 } as const;

export function idOf(target: TagTarget): Buffer {
  return target.technology === "A" ? target.nfcid1 : target.technology === "B" ? target.pupi : target.nfcid2;
}

/** Phones and some cards have a random ID. The ID changes with each poll, so it does not tell who is there. */
export function hasRandomId(target: TagTarget): boolean {
  if (target.technology !== "A" || target.nfcid1.length !== SINGLE_SIZE_ID) return false;
  const isDesfire = target.selRes === SelRes.isoDep && target.sensRes[0] === Desfire.sensRes;
  return target.nfcid1[0] === RANDOM_NFCID1 || (isDesfire && target.nfcid1[0] === Desfire.randomNfcid1);
}

export function mayBePhone(target: TagTarget): boolean {
  return hasRandomId(target) || (target.technology === "A" && (target.selRes & SelRes.nfcDep) !== 0);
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
    this.#mifare = mifare;
    for (let tries = 0; tries < SELECT_TRIES; tries++) {
      const found = await this.#find();
      if (found && (hasRandomId(this.target) ? hasRandomId(found) : idOf(found).equals(this.id))) {
        this.id = idOf(found);
        return;
      }
    }
    throw new TagError("TAG_LOST", "the tag was taken away");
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

  #find(): Promise<TagTarget | undefined> {
    switch (this.target.technology) {
      case "A":
        return this.#mifare ? this.radio.selectMifare() : this.radio.selectA();
      case "B":
        return this.radio.selectB();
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
