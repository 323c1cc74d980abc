/** The chip model's miscellaneous commands (UM0701-02, 7.2), and RFConfiguration. */
import { bytes, EMPTY, hex } from "../../base/bytes.ts";
import { BAUD_RATES, ChipStatus, Command, Field, Register, RfItem } from "../../pn532/codes.ts";
import { check, checkEnd, type Handler } from "./state.ts";

const DiagnoseTest = { communicationLine: 0, rom: 1, ram: 2 } as const;
/** A PN532 with firmware 1.6 that supports type A, type B and ISO 18092 (UM0701-02, 7.2.2). */
const FIRMWARE_VERSION = hex("32 01 06 07");
/** The bits that must be 0 in SetParameters (UM0701-02, 7.2.9) and in PowerDown (UM0701-02, 7.2.11). */
const Reserved = { flags: 0x88, wakeUpEnable: 0x04 } as const;
const SAM_NORMAL_MODE = 0x01;
const MAX_TIMEOUT_CODE = 0x10;
/** The length of each item of RFConfiguration, by its CfgItem (UM0701-02, 7.3.1). */
const RF_ITEM_LENGTHS: Readonly<Record<number, number>> = { 1: 1, 2: 3, 4: 1, 5: 3, 10: 11, 11: 8, 12: 3, 13: 9 };

export const generalCommands: Readonly<Record<number, Handler>> = {
  [Command.Diagnose]: (_chip, input) => {
    const test = input.u8("NumTst");
    check(input, "NumTst", test <= DiagnoseTest.ram);
    // The communication line test echoes its input (UM0701-02, 7.2.1). The ROM and RAM tests always pass.
    return test === DiagnoseTest.communicationLine ? bytes(test, input.rest()) : bytes(ChipStatus.ok);
  },

  [Command.GetFirmwareVersion]: (_chip, input) => {
    checkEnd(input);
    return FIRMWARE_VERSION;
  },

  [Command.GetGeneralStatus]: ({ ciu: { antenna } }) => bytes(0, antenna.air.fieldAt(antenna) ? 1 : 0, 0, 0),

  [Command.ReadRegister]: ({ ciu }, input) => {
    const values: number[] = [];
    do values.push(ciu.read(input.u16("address")));
    while (input.remaining > 0);
    return bytes(...values);
  },

  [Command.WriteRegister]: (chip, input) => {
    check(input, "length", input.remaining > 0 && input.remaining % 3 === 0);
    while (input.remaining > 0) {
      const [register, value] = [input.u16("address"), input.u8("value")];
      if (register === Register.ResetControl && value & 1) chip.afterReply = "reset";
      else chip.ciu.write(register, value);
    }
    return EMPTY;
  },

  [Command.SetSerialBaudRate]: (chip, input) => {
    const baudRate = BAUD_RATES[input.u8("BR")];
    check(input, "BR", baudRate !== undefined && input.remaining === 0);
    chip.afterReply = (): void => {
      chip.nextBaudRate = baudRate;
    };
    return EMPTY;
  },

  [Command.SetParameters]: (chip, input) => {
    const flags = input.u8("Flags");
    check(input, "Flags", (flags & Reserved.flags) === 0 && input.remaining === 0);
    chip.flags = flags;
    return EMPTY;
  },

  [Command.SAMConfiguration]: (chip, input) => {
    // Every mode but the normal mode needs a secure element (UM0701-02, 7.2.10).
    check(input, "Mode", input.u8("Mode") === SAM_NORMAL_MODE && input.remaining <= 2);
    chip.lowVbat = false;
    return EMPTY;
  },

  [Command.PowerDown]: (chip, input) => {
    check(input, "WakeUpEnable", (input.u8("WakeUpEnable") & Reserved.wakeUpEnable) === 0 && input.remaining <= 1);
    chip.ciu.antenna.field = false;
    chip.forgetPeer();
    chip.afterReply = (): void => chip.uart.sleep();
    return bytes(ChipStatus.ok);
  },

  [Command.RFConfiguration]: (chip, input) => {
    const item = input.u8("CfgItem");
    check(input, "ConfigurationData", input.remaining === RF_ITEM_LENGTHS[item]);
    const [first = 0, second = 0, third = 0] = input.rest();
    if (item === RfItem.field) {
      const { antenna } = chip.ciu;
      const avoidsCollision = first & Field.autoRfca && !antenna.field && antenna.air.fieldAt(antenna);
      antenna.field = (first & Field.on) !== 0 && !avoidsCollision;
    }
    if (item === RfItem.maxRetries) [chip.atrRetries, chip.passiveRetries] = [first, third];
    if (item === RfItem.timings) {
      check(input, "timeout", second <= MAX_TIMEOUT_CODE && third <= MAX_TIMEOUT_CODE);
      [chip.atrTimeoutCode, chip.timeoutCode] = [second, third];
    }
    return EMPTY;
  },
};
