import fc from "fast-check";

export const buffer = (maxLength: number, minLength = 0) =>
  fc.uint8Array({ minLength, maxLength, size: "max" }).map((data) => Buffer.from(data));
export const upTo = (max: number) => fc.integer({ min: 0, max });

/** Valid bytes with a few of them changed, and perhaps cut short. They get further into a parser than random ones. */
export function mutated(valid: fc.Arbitrary<Buffer>): fc.Arbitrary<Buffer> {
  const edits = fc.array(fc.tuple(fc.nat(), upTo(255)), { maxLength: 3 });
  return fc.tuple(valid, edits, fc.option(fc.nat(), { freq: 2 })).map(([data, changes, cut]) => {
    const copy = Buffer.from(data);
    for (const [at, value] of changes) if (copy.length > 0) copy[at % copy.length] = value;
    return cut === null ? copy : copy.subarray(0, cut % (copy.length + 1));
  });
}

/** Cuts `data` into pieces of the given sizes, over and over. */
export function cut(data: Buffer, sizes: readonly number[]): Buffer[] {
  const pieces: Buffer[] = [];
  for (let offset = 0; offset < data.length; offset += pieces.at(-1)?.length ?? 0) {
    pieces.push(data.subarray(offset, offset + (sizes[pieces.length % sizes.length] ?? data.length)));
  }
  return pieces;
}
export const sizes = fc.array(fc.integer({ min: 1, max: 40 }), { minLength: 1 });

const word = fc.string({ unit: "grapheme", maxLength: 5 }).filter((text) => Buffer.byteLength(text) <= 32);
const lang = fc.constantFrom("en", "de-DE", "zh-Hant");
const mac = buffer(6, 6).map((data) => data.toString("hex").toUpperCase().replace(/..\B/g, "$&:"));
const key = buffer(16, 16).map((data) => data.toString("hex"));
const url = fc
  .tuple(fc.constantFrom("https://www.", "tel:", "urn:epc:id:", "x-app:"), fc.domain())
  .map((parts) => parts.join(""));
const some = <T>(model: { [K in keyof T]: fc.Arbitrary<T[K]> }, ...required: (keyof T)[]) =>
  fc.record(model, { requiredKeys: required, noNullPrototype: true });
const all = <T>(model: { [K in keyof T]: fc.Arbitrary<T[K]> }) => fc.record(model, { noNullPrototype: true });
const mime = (mediaType: string, value: fc.Arbitrary<unknown>) =>
  all({ recordType: fc.constant("mime"), mediaType: fc.constant(mediaType), value });
const carriers = fc.array(
  all({
    powerState: fc.constantFrom("active", "unknown"),
    reference: fc.constantFrom("0", "b"),
    auxiliary: fc.subarray(["x", "y"]),
  }),
  { maxLength: 2 },
);

/** Records of every type that has a codec, in the shape that they decode to. */
export const knownRecords = {
  text: all({
    recordType: fc.constant("text"),
    text: fc.string({ unit: "grapheme" }),
    lang,
    encoding: fc.constantFrom("utf-8", "utf-16be", "utf-16le"),
  }),
  url: all({ recordType: fc.constant("url"), url }),
  "smart poster": all({
    recordType: fc.constant("smart-poster"),
    url,
    value: some({
      titles: fc.uniqueArray(all({ text: word, lang }), { minLength: 1, selector: (title) => title.lang }),
      action: fc.constantFrom("do", "save", "edit"),
      size: upTo(2 ** 31 - 1),
      mediaType: fc.constant("text/html"),
      icons: fc.tuple(
        all({ mediaType: fc.constant("image/png"), payload: buffer(300).map((data) => data.toString("base64")) }),
      ),
    }),
  }),
  "handover request": all({
    recordType: fc.constant("Hr"),
    value: all({ version: fc.constantFrom("1.2", "1.3"), collisionResolution: upTo(65_535), carriers }),
  }),
  "handover select": all({
    recordType: fc.constant("Hs"),
    value: some(
      { version: fc.constant("1.2"), carriers, error: all({ reason: fc.constantFrom(1, 2, 3), data: upTo(255) }) },
      "version",
      "carriers",
    ),
  }),
  "handover mediation and initiate": all({
    recordType: fc.constantFrom("Hm", "Hi"),
    value: all({ version: fc.constant("1.3"), carriers }),
  }),
  "handover carrier": all({
    recordType: fc.constant("Hc"),
    value: all({
      tnf: fc.constant(2),
      type: fc.constant("application/vnd.wfa.wsc"),
      data: buffer(20).map((data) => data.toString("base64")),
    }),
  }),
  Bluetooth: mime(
    "application/vnd.bluetooth.ep.oob",
    some(
      {
        address: mac,
        name: word,
        deviceClass: upTo(2 ** 22 - 1).map((bits) => bits << 2),
        serviceClasses: fc.subarray(["0000110b-0000-1000-8000-00805f9b34fb", "0102110b-0000-1000-8000-00805f9b34fb"], {
          minLength: 1,
        }),
        hash192: key,
        randomizer192: key,
        hash256: key,
        randomizer256: key,
      },
      "address",
    ),
  ),
  "Bluetooth LE": mime(
    "application/vnd.bluetooth.le.oob",
    some(
      {
        address: mac,
        addressType: fc.constantFrom("public", "random"),
        role: fc.constantFrom("peripheral", "central", "peripheral-preferred", "central-preferred"),
        name: word,
        appearance: upTo(65_535),
        flags: upTo(31),
        temporaryKey: key,
        confirmation: key,
        random: key,
      },
      "address",
      "addressType",
    ),
  ),
  "Wi-Fi": mime(
    "application/vnd.wfa.wsc",
    all({
      credentials: fc.array(
        all({
          ssid: word,
          authentication: fc.subarray(["open", "wpa-personal", "wpa2-personal"], { minLength: 1 }),
          encryption: fc.subarray(["none", "tkip", "aes"], { minLength: 1 }),
          key: word,
          mac,
        }),
        { minLength: 1, maxLength: 2 },
      ),
    }),
  ),
  "Android application": all({ recordType: fc.constant("android.com:pkg"), value: all({ package: fc.domain() }) }),
  "absolute URL": all({
    recordType: fc.constant("absolute-url"),
    url: fc.constantFrom("https://example.org/a", "ftp://example.org/b"),
  }),
  raw: all({
    recordType: fc.constantFrom("unknown", "example.org:thing", "Xyz", "mime"),
    id: fc.constantFrom("", "id"),
    payload: buffer(300).map((data) => data.toString("base64")),
  }),
};

export const knownMessage = fc.array(fc.oneof(...Object.values(knownRecords)), { minLength: 1, maxLength: 4 });
