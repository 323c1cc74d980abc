/** The numbers of the PN532 user manual (UM0701-02) and data sheet, by their names. Clauses are the manual's. */

import { hex, hexByte } from "../base/bytes.ts";

/** The command codes (chapter 7). A reply's code is its command's plus one. */
export const Command = {
  Diagnose: 0x00,
  GetFirmwareVersion: 0x02,
  GetGeneralStatus: 0x04,
  ReadRegister: 0x06,
  WriteRegister: 0x08,
  SetSerialBaudRate: 0x10,
  SetParameters: 0x12,
  SAMConfiguration: 0x14,
  PowerDown: 0x16,
  RFConfiguration: 0x32,
  InDataExchange: 0x40,
  InCommunicateThru: 0x42,
  InDeselect: 0x44,
  InJumpForPSL: 0x46,
  InListPassiveTarget: 0x4a,
  InRelease: 0x52,
  TgGetData: 0x86,
  TgGetInitiatorCommand: 0x88,
  TgInitAsTarget: 0x8c,
  TgSetData: 0x8e,
  TgResponseToInitiator: 0x90,
} as const;

export function commandName(code: number): string {
  return Object.entries(Command).find(([, value]) => value === code)?.[0] ?? `command ${hexByte(code)}`;
}

/** Addresses for ReadRegister and WriteRegister. Those from 6301 on belong to the contactless interface unit (CIU). */
export const Register = {
  ResetControl: 0x6203,
  Mode: 0x6301,
  TxMode: 0x6302,
  RxMode: 0x6303,
  TxControl: 0x6304,
  TxAuto: 0x6305,
  ManualRCV: 0x630d,
  Status2: 0x6338,
  FIFOData: 0x6339,
  BitFraming: 0x633d,
} as const;

/** Bits and fields of those registers. Each comment starts with the register's name. */
export const Bits = {
  /** ResetControl: restarts the firmware. */
  softReset: 0x01,
  /** Mode: the reset value. */
  modeDefault: 0x3b,
  /** Mode: at 106 kbit/s the chip adds and strips the F0 start byte. */
  detectSync: 0x40,
  /** Mode: a listening chip answers type A only. */
  modeDetectorOff: 0x04,
  /** TxMode and RxMode: the CRC switch, and the fields for the bit rate and the framing. */
  crcEnable: 0x80,
  speed: 0x70,
  framing: 0x03,
  /** TxAuto: needed for type A at 106 kbit/s. */
  force100Ask: 0x40,
  /** ManualRCV: no parity bits are sent or checked. */
  parityDisable: 0x10,
  /** Status2: MIFARE Classic's cipher is running. */
  crypto1On: 0x08,
  /** BitFraming: how many bits of the last byte are sent; 0 is all. */
  txLastBits: 0x07,
  /** The mode byte of TgInitAsTarget's reply, whose other fields are `speed` and `framing` (7.3.14). */
  activatedAsCard: 0x08,
  activatedForDep: 0x04,
} as const;

/** The low bits of TxMode and RxMode, and of TgInitAsTarget's reply mode. */
export const Framing = { typeA: 0, active: 1, felica: 2, typeB: 3 } as const;

/** The flags of SetParameters (7.2.9). */
export const Flag = { automaticAtrRes: 0x04, automaticRats: 0x10, cardEmulation: 0x20 } as const;

/** What InListPassiveTarget polls for (7.3.5). */
export const BrTy = { typeA: 0, felica212: 1, felica424: 2, typeB: 3, jewel: 4 } as const;

/** The application family identifier that every type B card answers to. */
export const ANY_AFI = 0x00;

/** The first bytes of NFC-DEP's attribute request and response, which activate a peer. */
export const ATR_REQ: Buffer = hex("D4 00");
export const ATR_RES: Buffer = hex("D5 01");

/** The mode in TgInitAsTarget's request (7.3.14). */
export const ListenMode = { passiveOnly: 0x01, depOnly: 0x02, cardOnly: 0x04 } as const;

/** The items of RFConfiguration (7.3.1). */
export const RfItem = {
  field: 0x01,
  timings: 0x02,
  maxRtyCom: 0x04,
  maxRetries: 0x05,
  analog106A: 0x0a,
  analogFelica: 0x0b,
  analogTypeB: 0x0c,
  analogFastIsoDep: 0x0d,
} as const;

/** The bits of the field item. With `autoRfca` the chip looks for another field before it starts its own. */
export const Field = { on: 0x01, autoRfca: 0x02 } as const;

/** The bits of a status byte that hold the error code (7.1). */
export const ERROR_CODE_MASK = 0x3f;

/** The error codes (7.1, table 13). `fieldOff` is not in that table; nfcpy takes it for a lost link. */
export const ChipStatus = {
  ok: 0x00,
  timeout: 0x01,
  crc: 0x02,
  bufferTooSmall: 0x07,
  fifoOverflow: 0x09,
  noPeerField: 0x0a,
  overheated: 0x0d,
  bufferOverflow: 0x0e,
  badFrame: 0x13,
  authentication: 0x14,
  wrongState: 0x25,
  wrongContext: 0x27,
  released: 0x29,
  overCurrent: 0x2d,
  fieldOff: 0x31,
} as const;

/** The index of a rate is its code in SetSerialBaudRate (7.2.8). */
export const BAUD_RATES = [9600, 19200, 38400, 57600, 115200, 230400, 460800, 921600, 1288000] as const;
export const POWER_ON_BAUD_RATE = 115200;
/** The highest rate that llcpd chooses by itself. Few ports have the one above it. */
export const HIGHEST_AUTO_BAUD_RATE = 921600;

/** The wait that a timeout code of RFConfiguration stands for (7.3.1, table 17). Code 0 means for ever. */
export function timeoutOfCode(code: number): number {
  return code === 0 ? Infinity : 0.1 * 2 ** (code - 1);
}

/** The lowest code that waits at least `ms`, or the highest there is. */
export function codeOfTimeout(ms: number): number {
  return Math.min(16, Math.max(1, Math.ceil(Math.log2(ms / 0.1)) + 1));
}
