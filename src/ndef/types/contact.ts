/** The record of a contact: a vCard, whose name, numbers and addresses become the record's value. */
import { z } from "zod";
import { DecodeError, tryDecode } from "../../base/errors.ts";
import { checked, type RecordCodec, type RecordContent, type RecordInit } from "../record.ts";
import { charsetIn, decodeCharset, markedCharset, textMediaCodec } from "./text-media.ts";
import { type Line, type Property, readVcard, writeVcard } from "./vcard.ts";

export const VCARD_TYPES = ["text/vcard", "text/x-vcard"];

/** The parts of the property ADR, in their order. */
const ADDRESS_PARTS = ["poBox", "extended", "street", "city", "region", "postalCode", "country"] as const;

const word = z.string().optional();
const types = z.array(z.string().regex(/^[^\p{Cc}";:,]+$/u, 'must be a word such as "home"')).optional();
const contact = z.strictObject({
  name: word,
  givenName: word,
  familyName: word,
  organization: word,
  title: word,
  phones: z.array(z.strictObject({ number: z.string(), types })).optional(),
  emails: z.array(z.strictObject({ address: z.string(), types })).optional(),
  addresses: z
    .array(
      z.strictObject({
        ...{ poBox: word, extended: word, street: word, city: word, region: word, postalCode: word, country: word },
        types,
      }),
    )
    .optional(),
  urls: z.array(z.string()).optional(),
});
export type Contact = z.infer<typeof contact>;

/** Leaves out the fields that are missing or empty. */
function filled<T extends Record<string, string | unknown[] | undefined>>(fields: T): Partial<T> {
  return Object.fromEntries(Object.entries(fields).filter(([, field]) => field?.length)) as Partial<T>;
}

function readContact(properties: readonly Property[]): Contact {
  const all = (wanted: string): { parts: string[]; text: string; types: string[] }[] =>
    properties
      .filter(({ name }) => name === wanted)
      .map(({ parts, types }) => ({ parts: parts(), types }))
      .filter(({ parts }) => parts.some(Boolean))
      .map((property) => ({ ...property, text: property.parts.join(";") }));
  const [familyName, givenName, middle, prefix, suffix] = all("N")[0]?.parts ?? [];
  return filled({
    // Version 2.1 need not have the formatted name, FN.
    name: all("FN")[0]?.text ?? [prefix, givenName, middle, familyName, suffix].filter(Boolean).join(" "),
    givenName,
    familyName,
    organization: all("ORG")[0]?.parts.filter(Boolean).join(", "),
    title: all("TITLE")[0]?.text,
    // Version 4.0 gives a number as a URI.
    phones: all("TEL").map(({ text, types }) => ({ number: text.replace(/^tel:/i, ""), ...filled({ types }) })),
    emails: all("EMAIL").map(({ text, types }) => ({ address: text, ...filled({ types }) })),
    addresses: all("ADR").map(({ parts, types }) => ({
      ...filled(Object.fromEntries(ADDRESS_PARTS.map((key, index) => [key, parts[index]]))),
      ...filled({ types }),
    })),
    urls: all("URL").map(({ text }) => text),
  });
}

function writeContact(given: Contact): string {
  const { givenName = "", familyName = "", name = `${givenName} ${familyName}`.trim() } = given;
  const { organization, title, phones = [], emails = [], addresses = [], urls = [] } = given;
  const line = (property: string, text: string | undefined, kinds: string[] = []): Line[] =>
    text ? [[property, kinds, [text]]] : [];
  return writeVcard([
    ["FN", [], [name]],
    ["N", [], [familyName, givenName, "", "", ""]],
    ...line("ORG", organization),
    ...line("TITLE", title),
    ...phones.flatMap(({ number, types }) => line("TEL", number, types)),
    ...emails.flatMap(({ address, types }) => line("EMAIL", address, types)),
    ...addresses.map((address): Line => ["ADR", address.types ?? [], ADDRESS_PARTS.map((key) => address[key] ?? "")]),
    ...urls.flatMap((url) => line("URL", url)),
  ]);
}

export function contactCodec(mediaType: string): RecordCodec {
  const declared = charsetIn(mediaType);
  function decode(payload: Buffer): RecordContent {
    const charset = markedCharset(payload) ?? declared;
    const text = decodeCharset(payload, charset ?? charsetIn(payload.toString("latin1")));
    // The syntax is read as ASCII, which UTF-16 is not.
    const isWide = /^utf-16/i.test(charset ?? "");
    const value = tryDecode(() =>
      readContact(isWide ? readVcard(Buffer.from(text), "utf-8") : readVcard(payload, charset)),
    );
    return value instanceof DecodeError ? { text, error: value.message } : { text, value };
  }
  return {
    decode,
    encode({ value, ...record }: RecordInit, nested: (records: readonly RecordInit[]) => Buffer): Buffer {
      // The text holds more than the value, so it is what gets written.
      const text = record.text ?? (value === undefined ? undefined : writeContact(checked(contact, value, "value")));
      return textMediaCodec(mediaType).encode({ ...record, text }, nested);
    },
  };
}
