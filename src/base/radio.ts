import { bytes } from "./bytes.ts";
import { LlcpdError } from "./errors.ts";

/** In kbit/s. The index of a rate is its code, in NFC-DEP and in the PN532 alike. */
export const BIT_RATES = [106, 212, 424] as const;
export type BitRate = (typeof BIT_RATES)[number];

/** In passive mode the initiator powers the field throughout; in active mode each side does while it sends. */
export interface Mode {
  readonly rate: BitRate;
  readonly active: boolean;
}

/** `timeout`: nothing came. `damaged`: something came, but not whole. `lost`: the initiator's field is gone. */
export class RadioError extends LlcpdError<"timeout" | "damaged" | "lost"> {}

export interface TargetA {
  readonly sensRes: Buffer;
  readonly selRes: number;
  readonly nfcid1: Buffer;
}

/** What a listening radio answers to polls with. */
export interface Identity {
  /** Four bytes, starting with 08 to say that they are random. */
  readonly nfcid1: Buffer;
  /** Eight bytes, starting with 01 FE to offer NFC-DEP. */
  readonly nfcid2: Buffer;
}

export interface Activation {
  readonly mode: Mode;
  /** The initiator's first command. */
  readonly command: Buffer;
}

/**
 * What NFC-DEP needs from a chip. Commands and responses start at CMD0: the start byte, LEN and CRC are the radio's.
 * Trouble on the air is a RadioError; any other error means that the radio itself has failed.
 */
export interface Radio {
  pollA(): Promise<TargetA | undefined>;
  /** Resolves to the NFCID2 of whoever answers. */
  pollF(rate: 212 | 424): Promise<Buffer | undefined>;
  /** Active mode has no poll: this sends ATR_REQ and resolves to the ATR_RES. */
  pollActive(rate: BitRate, nfcid3: Buffer, generalBytes: Buffer): Promise<Buffer | undefined>;
  transceive(command: Buffer, timeoutMs: number): Promise<Buffer>;
  fieldOff(): Promise<void>;

  listen(identity: Identity, timeoutMs: number, passiveOnly: boolean): Promise<Activation | undefined>;
  /** Tells a listening radio that activation is over and data exchange begins. */
  beginExchange(): Promise<void>;
  receive(timeoutMs: number): Promise<Buffer>;
  respond(response: Buffer): Promise<void>;

  setRates(rates: { readonly send?: BitRate; readonly receive?: BitRate }): Promise<void>;
}

/** Goes before LEN at 106 kbit/s only. */
export const START_BYTE = 0xf0;

export function toTransportFrame(payload: Buffer, startByte: boolean): Buffer {
  return startByte ? bytes(START_BYTE, payload.length + 1, payload) : bytes(payload.length + 1, payload);
}

/** Accepts a frame with or without the start byte, since reports differ on when a chip strips it. */
export function fromTransportFrame(frame: Buffer): Buffer {
  if (frame[0] === START_BYTE && frame[1] === frame.length - 1) return frame.subarray(2);
  if (frame[0] === frame.length) return frame.subarray(1);
  throw new RadioError("damaged", `LEN does not match a frame of ${frame.length} bytes`);
}
