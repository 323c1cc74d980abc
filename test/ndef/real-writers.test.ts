/** Records as phones, apps and sketches write them, and the bound on what decoding adds. */
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { bytes, hex, u16 } from "../../src/base/bytes.ts";
import { describeRecords } from "../../src/cli/describe.ts";
import { joinMessage, type RawRecord } from "../../src/ndef/framing.ts";
import { decodeMessage, encodeMessage } from "../../src/ndef/index.ts";
import { buffer, mutated } from "../support/arbitrary.ts";
import { textMessage } from "../support/messages.ts";

const latin1 = (data: string | Buffer) => (typeof data === "string" ? Buffer.from(data, "latin1") : data);
const raw = (tnf: number, type: string | Buffer, payload: string | Buffer, id = bytes()): RawRecord => ({
  tnf,
  type: latin1(type),
  id,
  payload: latin1(payload),
});
const throughJson = (ndef: Buffer) => encodeMessage(JSON.parse(JSON.stringify(decodeMessage(ndef))));
/** Decodes a message, and checks on the way that no byte is lost. */
function decoded(...records: RawRecord[]) {
  const ndef = joinMessage(records);
  expect(throughJson(ndef).equals(ndef)).toBe(true);
  return decodeMessage(ndef);
}
const one = (...args: Parameters<typeof raw>) => decoded(raw(...args))[0];

describe("binary names", () => {
  test("an ID that is not UTF-8 comes in base64 too", () => {
    const record = one(1, "T", "\x02enhi", hex("E104"));
    expect(record).toMatchObject({ text: "hi", rawId: "4QQ=" });
    expect(describeRecords([record])).toEqual(['  text  "hi" (en) [id 0xe104]']);
    expect(decodeMessage(encodeMessage([{ ...record, id: "x" }]))[0]).toMatchObject({ id: "x", text: "hi" });
    expect(decodeMessage(encodeMessage([{ ...record, rawId: "yMk=" }]))[0]?.rawId).toBe("yMk=");
    expect(one(1, "T", "\x02enhi", Buffer.from("é"))).not.toHaveProperty("rawId");
  });

  test("any type and ID survive JSON", () => {
    const record = fc.record({
      tnf: fc.constantFrom(1, 2, 3, 4, 5, 7),
      type: buffer(255),
      id: buffer(255),
      payload: buffer(9),
    });
    fc.assert(fc.property(record, (given) => void decoded(given)));
  });
});

test.each([
  [1, "U", "\x04example.org\0\0", { url: "https://example.org" }],
  [3, "https://example.org\0", "", { url: "https://example.org" }],
  [4, "android.com:pkg", "org.example\0", { value: { package: "org.example" } }],
  [2, "application/vnd.bluetooth.le.oob", "\x04\x09ab\0", { value: { name: "ab" } }],
])("NUL padding is no part of TNF %i %j", (tnf, type, payload, content) => {
  expect(one(tnf, type, payload)).toMatchObject(content);
});

describe("an odd field", () => {
  const field = (code: number, data: string | Buffer) => bytes(u16(code), u16(data.length), latin1(data));
  const credential = (...fields: Buffer[]) => field(0x100e, bytes(...fields));
  const [ssid, key] = [field(0x1045, "Guests"), field(0x1027, "sesame12")];

  test.each([
    ["a MAC address as text", credential(ssid, key, field(0x1020, "aa:bb:cc:dd:ee:ff")), { mac: "AA:BB:CC:DD:EE:FF" }],
    ["an empty MAC address", credential(ssid, field(0x1020, ""), key), {}],
    ["NUL after the name and key", credential(field(0x1045, "Guests\0"), field(0x1027, "sesame12\0")), {}],
    ["padding", bytes(credential(ssid, key, bytes(0)), Buffer.alloc(7)), {}],
    ["flags of one byte", credential(field(0x1003, " "), ssid, key), {}, "authentication at offset 0"],
    ["a field that is cut off", credential(ssid, key, hex("1020 0006 FF")), {}, "needs 6 bytes"],
    ["a length that is too large", bytes(hex("100E 0080"), ssid, key), {}, "needs 128 bytes"],
    ["another credential with no name", bytes(credential(key), credential(ssid, key)), {}, "SSID"],
  ])("leaves a Wi-Fi credential: %s", (_name, payload, more, problem?: string) => {
    const { value, error } = one(2, "application/vnd.wfa.wsc", payload);
    expect(value).toEqual({ credentials: [{ ssid: "Guests", key: "sesame12", ...more }] });
    expect(error).toEqual(problem && expect.stringContaining(problem));
  });

  test("leaves a Bluetooth address", () => {
    const { value } = one(2, "application/vnd.bluetooth.ep.oob", hex("0B00 010203040506 02 0D 00"));
    expect(value).toEqual({ address: "06:05:04:03:02:01" });
  });
});

describe("text/*", () => {
  test.each([
    ["text/plain", "Zo\xc3\xab", "Zoë"],
    ["TEXT/HTML", "\xef\xbb\xbf<p>", "<p>"],
    ['text/plain; charset="KOI8-R"', "\xe4\xc1", "Да"],
    ["text/plain;charset=nonsense", "a", "a"],
    ["text/csv", "\xfe\xff\0a", "a"],
    ["text/plain", "\x80 Caf\xe9", "€ Café"],
    ["text/plain", "", ""],
  ])("%s %j has text, and no lang or encoding", (type, payload, text) => {
    const record = one(2, type, payload);
    expect([record.text, record.lang, record.encoding, record.error]).toEqual([text, undefined, undefined, undefined]);
  });

  test("is written in the charset that its type names", () => {
    const write = (charset: string, text: string) =>
      decodeMessage(encodeMessage([{ recordType: "mime", mediaType: `text/plain;charset=${charset}`, text }]))[0]?.text;
    expect(["utf-8", "iso-8859-1", "utf-16be"].map((charset) => write(charset, "é"))).toEqual(["é", "é", "é"]);
    expect(() => write("iso-8859-1", "Да")).toThrow("cannot be written in iso-8859-1");
  });

  test("is no title of a poster", () => {
    expect(one(1, "Sp", joinMessage([raw(1, "U", "\x04a"), raw(2, "text/plain", "b")])).value).toEqual({});
  });
});

describe("a contact", () => {
  const card = (version: string, ...lines: string[]) =>
    ["BEGIN:VCARD", `VERSION:${version}`, ...lines, "END:VCARD", ""].join("\r\n");
  const QUOTED = "CHARSET=UTF-8;ENCODING=QUOTED-PRINTABLE";

  test.each([
    [card("3.0", "N:Doe;Jo", "FN:Jo Doe"), { name: "Jo Doe", givenName: "Jo", familyName: "Doe" }],
    [card("2.1", `FN;${QUOTED}:Zo=C3=AB =`, "Doe"), { name: "Zoë Doe" }],
    [
      card("2.1", `FN;${QUOTED}:Zo=C3=`, "=AB=", "", "TEL;CELL:1"),
      { name: "Zoë", phones: [{ number: "1", types: ["cell"] }] },
    ],
    [card("2.1", "FN;QUOTED-PRINTABLE;CHARSET=KOI8-R:=E4=C1="), { name: "Да" }],
    [card("2.1", "FN;CHARSET=SHIFT_JIS:\x95\x5c"), { name: "表" }],
    [card("2.1", "N:Doe;Jo;;Dr."), { name: "Dr. Jo Doe", givenName: "Jo", familyName: "Doe" }],
    [card("2.1", "FN:Jo", " Doe\\n"), { name: "Jo Doe\\n" }],
    [card("2.1", "AGENT:", card("2.1", "FN:Al"), "PHOTO;BASE64:", " QQ==", "", "FN:Jo"), { name: "Jo" }],
    [card("3.0", "fn:Zo\xc3", " \xab\\, MD").replaceAll("\r", ""), { name: "Zoë, MD" }],
    [`${card("3.0", "FN:Jo")}${card("3.0", "FN:Al", "TEL:1")}\0`, { name: "Jo" }],
    [
      card("3.0", "item1.EMAIL;type=HOME;type=pref:a@example.org", "ORG:A;B", "URL:http\\://example.org"),
      {
        organization: "A, B",
        emails: [{ address: "a@example.org", types: ["home", "pref"] }],
        urls: ["http://example.org"],
      },
    ],
    [
      card("4.0", 'TEL;VALUE=uri;TYPE="voice,home":tel:+1-555', 'ADR;LABEL="a:b;c":;;1\\; Elm\\nRear;Ely;;CB7;UK'),
      {
        phones: [{ number: "+1-555", types: ["voice", "home"] }],
        addresses: [{ street: "1; Elm\nRear", city: "Ely", postalCode: "CB7", country: "UK" }],
      },
    ],
  ])("reads %j", (text, value) => {
    for (const type of ["text/vcard", "text/x-vCard"]) expect(one(2, type, text).value).toEqual(value);
    const [written] = decodeMessage(encodeMessage([{ recordType: "mime", mediaType: "text/vcard", value }]));
    expect(written?.value).toEqual(value);
  });

  test("has the whole card as text, in UTF-16 too, and is shown by its name", () => {
    const text = card("3.0", "FN:Zoë", "TEL:1");
    for (const payload of [Buffer.from(text), Buffer.from(`\ufeff${text}`, "utf16le")]) {
      const record = one(2, "text/vcard", payload);
      expect([record.text, describeRecords([record])]).toEqual([text, ['  mime  text/vcard, "Zoë", 1']]);
    }
  });

  test.each([
    ["hello", "BEGIN:VCARD is missing"],
    [card("3.0", "TEL:1\n".repeat(1000)), "over 1000 properties"],
  ])("keeps its text when it cannot be read (%#)", (text, error) => {
    expect(one(2, "text/vcard", text)).toMatchObject({ text, error: expect.stringContaining(error) });
  });

  test("without its payload is written from its text, edited or not, and else from its value", () => {
    const { payload, ...record } = one(2, "text/vcard", card("3.0", "FN:Jo", "NOTE:kept"));
    expect(decodeMessage(encodeMessage([record]))[0]?.payload).toBe(payload);
    const nameIn = (edit: object) => decodeMessage(encodeMessage([{ ...record, ...edit }]))[0]?.value;
    expect(nameIn({ text: card("3.0", "FN:Bo") })).toEqual({ name: "Bo" });
    expect(nameIn({ text: undefined, value: { name: "Al" } })).toEqual({ name: "Al" });
  });

  test("that is damaged still has text", () => {
    const valid = fc.constant(latin1(card("2.1", `N;${QUOTED}:a=`, "=41;b", 'ADR;TYPE="a":;;b\\;')));
    fc.assert(fc.property(mutated(valid), (payload) => one(2, "text/vcard", payload).text !== undefined));
  });
});

describe("what decoding adds", () => {
  const MIB = 1024 * 1024;
  const text = (content: string) => raw(1, "T", `\x02en${content}`);
  const poster = (inner: RawRecord) => raw(1, "Sp", joinMessage([raw(1, "U", "\x04a"), inner]));
  const long = text("a".repeat(MIB));

  test.each([
    ["a text in four posters", [poster(poster(poster(poster(long))))]],
    ["a text in external records", [raw(4, "a:b", joinMessage([raw(4, "a:b", joinMessage([long]))]))]],
    ["a text of control characters", [text("\x01".repeat(MIB))]],
    ["types of control characters", Array(4096).fill(raw(1, "\x01".repeat(250), ""))],
    ["tiny nested records", [raw(4, "a:b", joinMessage(Array(4096).fill(raw(5, "", ""))))]],
  ])("is bounded for %s", (_name, records) => {
    const json = JSON.stringify(decoded(...records));
    expect(json.includes('"error":"too large to decode"')).toBe(true);
    expect(json.length).toBeLessThan(3.4 * joinMessage(records).length + 192 * 1024 + 130 * records.length);
  });

  test.each([300_000, MIB])("leaves the URL and the icon of a poster with an icon of %i bytes", (size) => {
    const [record] = decoded(poster(raw(2, "image/png", Buffer.alloc(size))));
    expect([record?.url, Object.keys(record?.value ?? {})]).toEqual(["https://a", ["icons"]]);
  });

  test("leaves a long text, a poster with an icon, and the records after a refused one", () => {
    const lines = '"a"\n'.repeat(MIB / 4);
    expect(decodeMessage(textMessage(lines))[0]?.text === lines).toBe(true);
    expect(decoded(poster(raw(2, "image/png", Buffer.alloc(256 * 1024))))[0]?.value).toHaveProperty("icons");
    expect(decoded(text("\x01".repeat(MIB)), text("a"))[1]?.text).toBe("a");
    expect(decoded(poster(long))[0]?.url).toBe("https://a");
  });
});
