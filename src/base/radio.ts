/** The interface between NFC-DEP, which is NFC's peer-to-peer transport, and the chip that sends its frames. */
import { bytes } from "./bytes.ts";
import { DecodeError, LlcpdError } from "./errors.ts";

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

/** A frame was damaged because it was longer than the chip could hold until the host asked for it. */
export class OverflowError extends RadioError {
  constructor(message: string) {
    super("damaged", message);
  }
}

/** A poll did not take its course, because another device has its field on. Nothing is wrong with the radio. */
export class OutsideFieldError extends LlcpdError<"outside-field"> {
  constructor() {
    super("outside-field", "another device has its field on");
  }
}

/** The bits of SEL_RES, a type A target's answer to being selected, that say which protocols it speaks. */
export const SelRes = { mifareClassic: 0x08, isoDep: 0x20, nfcDep: 0x40 } as const;
export const ANY_SYSTEM_CODE: Buffer = bytes(0xff, 0xff);
/** A type A ID that starts with this byte is random, and differs each time. */
export const RANDOM_NFCID1 = 0x08;

export interface TargetA {
  readonly technology: "A";
  /** The target's answer to the poll, high byte first. */
  readonly sensRes: Buffer;
  readonly selRes: number;
  readonly nfcid1: Buffer;
}

export interface TargetF {
  readonly technology: "F";
  readonly rate: 212 | 424;
  readonly nfcid2: Buffer;
  /** The manufacturer parameter, in which a card states how long its commands take. */
  readonly pmm: Buffer;
}

/** The IDs and abilities with which a listening radio answers polls. */
export interface Identity {
  /** The type A ID: four bytes, and random. */
  readonly nfcid1: Buffer;
  /** The type F ID: eight bytes, starting with 01 FE to offer NFC-DEP. */
  readonly nfcid2: Buffer;
  readonly passiveOnly?: boolean;
  /** Makes the radio answer as an ISO-DEP card too, or with `only` as nothing but a card. */
  readonly card?: {
    readonly selRes: number;
    readonly systemCode: Buffer;
    readonly only?: boolean;
    readonly typeAOnly?: boolean;
  };
}

export interface Activation {
  readonly mode: Mode;
  /** The initiator's first command, or "iso-dep" if it has activated us as a card. */
  readonly command: Buffer | "iso-dep";
}

/**
 * What NFC-DEP needs from a chip. Commands and responses start at CMD0: the start byte, LEN and CRC are the radio's.
 * Trouble on the air is a RadioError; any other error means that the radio itself has failed.
 */
export interface Radio {
  pollA(): Promise<TargetA | undefined>;
  pollF(rate: 212 | 424): Promise<TargetF | undefined>;
  /**
   * Active mode has no poll: this sends ATR_REQ and resolves to the ATR_RES. A target switches its field on at once,
   * so one that needs longer than `timeoutMs` is an OutsideFieldError.
   */
  pollActive(rate: BitRate, nfcid3: Buffer, generalBytes: Buffer, timeoutMs: number): Promise<Buffer | undefined>;
  transceive(command: Buffer, timeoutMs: number): Promise<Buffer>;
  fieldOff(): Promise<void>;

  /** `cut` ends the listen early, as its timeout would. */
  listen(identity: Identity, timeoutMs: number, cut?: AbortSignal): Promise<Activation | undefined>;
  /** Tells a listening radio that activation is over and data exchange begins. */
  beginExchange(): Promise<void>;
  receive(timeoutMs: number): Promise<Buffer>;
  respond(response: Buffer): Promise<void>;

  setRates(rates: { readonly send?: BitRate; readonly receive?: BitRate }): Promise<void>;
}

/** Resolves to undefined where there is trouble on the air, or a frame makes no sense. */
export function orNothing<T>(work: Promise<T>): Promise<T | undefined> {
  return work.catch((error: unknown) => {
    if (error instanceof RadioError || error instanceof DecodeError) return undefined;
    throw error;
  });
}

/** The byte that goes before a frame's length byte (LEN), at 106 kbit/s only. */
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
