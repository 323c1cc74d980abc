/** Sends the chip's commands, and checks and parses their replies. */
import { ByteReader, bytes, EMPTY, hexByte, u16 } from "../base/bytes.ts";
import { DecodeError, tryDecode } from "../base/errors.ts";
import { Command, commandName, ERROR_CODE_MASK, Field, RfItem } from "./codes.ts";
import { Pn532Error } from "./line.ts";
import type { Transport } from "./transport.ts";

/** The time for the reply to a command that does not wait for the air. */
const COMMAND_TIMEOUT_MS = 100;

/** Sets the bits under `mask` to those of `value`. */
export interface RegisterChange {
  readonly register: number;
  readonly mask: number;
  readonly value: number;
}

export class Chip {
  readonly #transport: Transport;

  constructor(transport: Transport) {
    this.#transport = transport;
  }

  send(code: number, data: Buffer, timeoutMs: number = COMMAND_TIMEOUT_MS): Promise<Buffer> {
    return this.#transport.command(code, data, timeoutMs);
  }

  /** Sends a command and parses its reply. A reply that is too short is the chip's fault, not the air's. */
  async ask<T>(code: number, data: Buffer, parse: (reply: ByteReader) => T, timeoutMs?: number): Promise<T> {
    const reply = await this.send(code, data, timeoutMs);
    const parsed = tryDecode(() => parse(new ByteReader(reply, "reply")));
    if (parsed instanceof DecodeError) throw new Pn532Error("bad-reply", `${commandName(code)} ${parsed.message}`);
    return parsed;
  }

  /** For the commands whose reply starts with a status byte. */
  askStatus(code: number, data: Buffer, timeoutMs?: number): Promise<{ status: number; data: Buffer }> {
    return this.ask(
      code,
      data,
      (reply) => ({ status: reply.u8("status") & ERROR_CODE_MASK, data: reply.rest() }),
      timeoutMs,
    );
  }

  /** The chip and its firmware version, such as "PN532 v1.6". */
  firmware(): Promise<string> {
    const parse = (reply: ByteReader): string =>
      `PN5${hexByte(reply.u8("IC"))} v${reply.u8("version")}.${reply.u8("revision")}`;
    return this.ask(Command.GetFirmwareVersion, EMPTY, parse);
  }

  async configure(item: number, data: Buffer): Promise<void> {
    await this.send(Command.RFConfiguration, bytes(item, data));
  }

  setField(on: boolean): Promise<void> {
    return this.configure(RfItem.field, bytes(on ? Field.on : Field.autoRfca));
  }

  async writeRegisters(...values: readonly (readonly [register: number, value: number])[]): Promise<void> {
    await this.send(Command.WriteRegister, bytes(...values.flatMap(([register, value]) => [u16(register), value])));
  }

  /** Reads the registers, and writes those that must change. */
  async changeRegisters(changes: readonly RegisterChange[]): Promise<void> {
    const addresses = bytes(...changes.map(({ register }) => u16(register)));
    const writes = await this.ask(Command.ReadRegister, addresses, (reply) =>
      changes.flatMap(({ register, mask, value }) => {
        const old = reply.u8("register value");
        return (old & mask) === value ? [] : [[register, (old & ~mask) | value] as const];
      }),
    );
    if (writes.length > 0) await this.writeRegisters(...writes);
  }
}
