/** Bluetooth and Wi-Fi records are both lists of numbered attributes. A table maps those to an object's keys. */

import { z } from "zod";
import type { ByteReader } from "../../base/bytes.ts";
import { DecodeError, tryDecode } from "../../base/errors.ts";
import { withColons } from "../../base/strings.ts";
import type { LeftOut } from "../record.ts";
import { withoutPadding } from "./text.ts";

export interface Attribute<T> {
  readonly code: number;
  /** The length of the data in bytes, if the length is fixed. */
  readonly length?: number;
  /** Undefined leaves the attribute out, with no error. */
  read(data: Buffer): T | undefined;
  write(value: T): Buffer;
}

export type AttributeTable<Value> = { readonly [Key in keyof Value]?: Attribute<NonNullable<Value[Key]>> };

export interface RawAttribute {
  readonly code: number;
  readonly data: Buffer;
}

export type FoundAttribute = RawAttribute & { readonly offset: number };

/** Calls `next` until it gives undefined or the data ends. An attribute that is cut off ends the list. */
export function splitAttributes(
  reader: ByteReader,
  next: () => RawAttribute | undefined,
  leftOut: LeftOut,
): FoundAttribute[] {
  const items: FoundAttribute[] = [];
  while (reader.remaining > 0) {
    const { offset } = reader;
    const item = tryDecode(next);
    if (item instanceof DecodeError) leftOut(item);
    if (item instanceof DecodeError || !item) break;
    items.push({ code: item.code, data: item.data, offset });
  }
  return items;
}

/** Attributes that the table does not know, or that have the wrong length, stay in the raw payload only. */
export function readAttributes<Value>(
  reader: ByteReader,
  items: readonly FoundAttribute[],
  table: AttributeTable<Value>,
  leftOut: LeftOut,
): Partial<Value> {
  const value: Partial<Value> = {};
  for (const key in table) {
    const attribute = table[key];
    const item = items.find(({ code }) => code === attribute?.code);
    if (!attribute || !item) continue;
    if (item.data.length !== (attribute.length ?? item.data.length)) {
      leftOut(reader.error(key, `must have ${attribute.length} bytes, not ${item.data.length}`, item.offset));
      continue;
    }
    const field = attribute.read(item.data);
    if (field !== undefined) value[key] = field;
  }
  return value;
}

export function writeAttributes<Value>(value: Value, table: AttributeTable<Value>): RawAttribute[] {
  const items: RawAttribute[] = [];
  for (const key in table) {
    const [attribute, field] = [table[key], value[key]];
    if (attribute && field !== undefined && field !== null) {
      items.push({ code: attribute.code, data: attribute.write(field) });
    }
  }
  return items;
}

export function textAttribute(code: number): Attribute<string> {
  return { code, read: (data) => withoutPadding(data.toString()), write: (text) => Buffer.from(text) };
}

export const macAddress = z.string().regex(/^[0-9a-f]{2}(:[0-9a-f]{2}){5}$/i, 'must be like "01:23:45:67:89:AB"');

export function addressText(data: Buffer): string {
  return withColons(data.toString("hex").toUpperCase());
}

export function addressBytes(text: string): Buffer {
  return Buffer.from(text.replaceAll(":", ""), "hex");
}
