import type { TargetA, TargetF } from "./radio.ts";

export interface TargetB {
  readonly technology: "B";
  readonly pupi: Buffer;
}

export type TagTarget = TargetA | TargetB | TargetF;

/** What reading, writing and emulating tags need from a chip, besides the Radio. Trouble on the air is a RadioError. */
export interface TagRadio {
  pollB(): Promise<TargetB | undefined>;
  /** These three reset whatever is in the field and find it anew. A and B come with any ISO-DEP activated. */
  selectA(): Promise<TargetA | undefined>;
  selectB(): Promise<TargetB | undefined>;
  selectF(systemCode: Buffer): Promise<TargetF | undefined>;
  /** An APDU, a FeliCa frame with its LEN, or one of the MIFARE commands that the chip knows. */
  exchange(command: Buffer): Promise<Buffer>;
  /** Any other type A command. */
  exchangeRaw(command: Buffer): Promise<Buffer>;

  /** As an ISO-DEP card: waits for as long as the reader's field is there. */
  receiveApdu(): Promise<Buffer>;
  sendApdu(response: Buffer): Promise<void>;
}
