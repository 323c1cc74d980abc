/** Bluetooth and Wi-Fi records are both lists of numbered attributes. A table maps those to an object's keys. */
import { z } from "zod";
import type { ByteReader } from "../../base/bytes.ts";

export interface Attribute<T> {
  readonly code: number;
  /** The length of the data in bytes, if the length is fixed. */
  readonly length?: number;
  read(data: Buffer): T;
  write(value: T): Buffer;
}

export type AttributeTable<Value> = { readonly [Key in keyof Value]?: Attribute<NonNullable<Value[Key]>> };

export interface RawAttribute {
  readonly code: number;
  readonly data: Buffer;
}

/** Attributes that the table does not know stay in the raw payload only. */
export function readAttributes<Value>(
  reader: ByteReader,
  items: readonly (RawAttribute & { readonly offset: number })[],
  table: AttributeTable<Value>,
): Partial<Value> {
  const value: Partial<Value> = {};
  for (const key in table) {
    const attribute = table[key];
    const item = items.find(({ code }) => code === attribute?.code);
    if (!attribute || !item) continue;
    if (item.data.length !== (attribute.length ?? item.data.length)) {
      throw reader.error(key, `must have ${attribute.length} bytes, not ${item.data.length}`, item.offset);
    }
    value[key] = attribute.read(item.data);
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
  return { code, read: (data) => data.toString(), write: (text) => Buffer.from(text) };
}

export const macAddress = z.string().regex(/^[0-9a-f]{2}(:[0-9a-f]{2}){5}$/i, 'must be like "01:23:45:67:89:AB"');

export function addressText(data: Buffer): string {
  return data.toString("hex").toUpperCase().replace(/..\B/g, "$&:");
}

export function addressBytes(text: string): Buffer {
  return Buffer.from(text.replaceAll(":", ""), "hex");
}
