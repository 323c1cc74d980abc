/** The TagRadio: tags and card emulation, with ISO-DEP and MIFARE left to the chip's firmware (UM0701-02, 7.3.8). */
import { bytes, EMPTY } from "../base/bytes.ts";
import { RadioError, type TargetA, type TargetF } from "../base/radio.ts";
import type { TagRadio, TargetB } from "../base/tag-radio.ts";
import { BrTy, Command, codeOfTimeout, Flag } from "./codes.ts";
import type { FrontEnd } from "./front-end.ts";

/** The wait for a MIFARE or FeliCa tag's answer. The slowest is a FeliCa write. */
const TAG_TIMEOUT_MS = 100;
/** The host's limit for an ISO-DEP exchange, in which the chip keeps the time and the card may ask for more. */
const ISO_DEP_LIMIT_MS = 3000;
/** TgGetData never times out. This is how often we check that the phone, and the chip, are still there. */
const APDU_CHECK_MS = 5000;
/** The chip's number for the first target that a poll finds. */
const TARGET_NUMBER = 1;
/** The application family identifier that every type B card answers to. */
const ANY_AFI = 0x00;
/** GetGeneralStatus's Field byte in an outside field (UM0701-02, 7.2.3). */
const FIELD_PRESENT = 0x01;

export class Pn532TagRadio implements TagRadio {
  readonly #front: FrontEnd;

  constructor(front: FrontEnd) {
    this.#front = front;
  }

  pollB(): Promise<TargetB | undefined> {
    return this.#front.list(BrTy.typeB, bytes(ANY_AFI), (reply) => ({
      technology: "B",
      pupi: reply.take(12, "ATQB").subarray(1, 5),
    }));
  }

  async selectA(): Promise<TargetA | undefined> {
    await this.#front.resetTags();
    await this.#front.setFlag(Flag.automaticRats);
    return this.#front.pollA();
  }

  async selectB(): Promise<TargetB | undefined> {
    await this.#front.resetTags();
    return this.pollB();
  }

  async selectF(systemCode: Buffer): Promise<TargetF | undefined> {
    await this.#front.resetTags();
    return this.#front.pollF(212, systemCode);
  }

  async exchange(command: Buffer): Promise<Buffer> {
    await this.#front.setTimeout(codeOfTimeout(TAG_TIMEOUT_MS));
    return this.#front.exchange(Command.InDataExchange, bytes(TARGET_NUMBER, command), ISO_DEP_LIMIT_MS);
  }

  async exchangeRaw(command: Buffer): Promise<Buffer> {
    await this.#front.setTimeout(codeOfTimeout(TAG_TIMEOUT_MS));
    return this.#front.exchange(Command.InCommunicateThru, command, 2 * TAG_TIMEOUT_MS);
  }

  async receiveApdu(): Promise<Buffer> {
    for (;;) {
      try {
        return await this.#front.exchange(Command.TgGetData, EMPTY, APDU_CHECK_MS);
      } catch (error) {
        // The chip answers some presence checks by itself, so silence does not mean that the phone has left.
        const silence = error instanceof RadioError && error.code === "timeout";
        if (!silence || !(await this.#inField())) throw error;
      }
    }
  }

  async sendApdu(response: Buffer): Promise<void> {
    await this.#front.exchange(Command.TgSetData, response, ISO_DEP_LIMIT_MS);
  }

  #inField(): Promise<boolean> {
    return this.#front.chip.ask(
      Command.GetGeneralStatus,
      EMPTY,
      (reply) => reply.take(2, "Field")[1] === FIELD_PRESENT,
    );
  }
}
