/** The chip's miscellaneous commands, and RFConfiguration. */
import { bytes, EMPTY, hex } from "../../base/bytes.ts";
import { BAUD_RATES, ChipStatus, Command, Register, RfItem } from "../../pn532/codes.ts";
import { check, checkEnd, type Handler } from "./state.ts";

const RF_ITEM_LENGTHS: Readonly<Record<number, number>> = { 1: 1, 2: 3, 4: 1, 5: 3, 10: 11, 11: 8, 12: 3, 13: 9 };

export const generalCommands: Readonly<Record<number, Handler>> = {
  [Command.Diagnose]: (_chip, input) => {
    const test = input.u8("NumTst");
    check(input, "NumTst", test <= 2);
    // Test 0 echoes; the ROM and RAM tests pass.
    return test === 0 ? bytes(test, input.rest()) : bytes(ChipStatus.ok);
  },

  [Command.GetFirmwareVersion]: (_chip, input) => {
    checkEnd(input);
    return hex("32 01 06 07");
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
    check(input, "Flags", (flags & 0x88) === 0 && input.remaining === 0);
    chip.flags = flags;
    return EMPTY;
  },

  [Command.SAMConfiguration]: (chip, input) => {
    // The other modes need a secure element.
    check(input, "Mode", input.u8("Mode") === 1 && input.remaining <= 2);
    chip.lowVbat = false;
    return EMPTY;
  },

  [Command.PowerDown]: (chip, input) => {
    check(input, "WakeUpEnable", (input.u8("WakeUpEnable") & 0x04) === 0 && input.remaining <= 1);
    chip.ciu.antenna.field = false;
    chip.forgetPeer();
    chip.afterReply = (): void => chip.uart.sleep();
    return bytes(ChipStatus.ok);
  },

  [Command.RFConfiguration]: (chip, input) => {
    const item = input.u8("CfgItem");
    check(input, "ConfigurationData", input.remaining === RF_ITEM_LENGTHS[item]);
    const [first = 0, second = 0, third = 0] = input.rest();
    if (item === RfItem.field) chip.ciu.antenna.field = (first & 1) === 1;
    if (item === RfItem.maxRetries) [chip.atrRetries, chip.passiveRetries] = [first, third];
    if (item === RfItem.timings) {
      check(input, "timeout", second <= 0x10 && third <= 0x10);
      [chip.atrTimeoutCode, chip.timeoutCode] = [second, third];
    }
    return EMPTY;
  },
};
