/** Type 2 Tags as people meet them: each chip, with its passwords, locks and leftovers. */
import { beforeAll, describe, expect, test } from "vitest";
import { bytes, EMPTY, hex } from "../../src/base/bytes.ts";
import { Type2Tag } from "../../src/sim/tag-models/ultralight.ts";
import { TYPE_2_MODELS } from "../../src/sim/tag-models/ultralight-models.ts";
import { urlMessage } from "../support/messages.ts";
import { edited, messageOfSize, type TagBench, tagBench, withEffect } from "../support/tag-bench.ts";

type Chip = ConstructorParameters<typeof Type2Tag>[1];
const URL = urlMessage("https://example.org");
const SHORT = messageOfSize(8);
const made = (ndef: Buffer | undefined, chip: Chip, pages = {}) => edited(new Type2Tag(ndef, chip), 4, pages);
const page = ({ memory }: Type2Tag, first: number, count = 1) => memory.toString("hex", 4 * first, 4 * (first + count));
const UNLISTED = { ...TYPE_2_MODELS.ntag213, version: "0099090901000F03" };

let bench: TagBench;
beforeAll(async () => {
  bench = await tagBench();
});

describe.each([
  ["ultralight", "Ultralight", "e1100600", 46],
  ["ultralight-c", "Ultralight C", "e1101200", 142],
  ["ultralight-ev1-48", "Ultralight EV1", "e1100600", 46],
  ["ultralight-ev1-128", "Ultralight EV1", "e1101000", 126],
  ["ntag203", "NTAG203", "e1101200", 137],
  ["ntag210", "NTAG210", "e1100600", 46],
  ["ntag210-micro", "NTAG210 micro", "e1100600", 46],
  ["ntag212", "NTAG212", "e1101000", 121],
  ["ntag213", "NTAG213", "e1101200", 137],
  ["ntag213f", "NTAG213F", "e1101200", 137],
  ["ntag213-tt", "NTAG213 TT", "e1101200", 137],
  ["ntag215", "NTAG215", "e1103e00", 492],
  ["ntag216", "NTAG216", "e1106d00", 868],
  ["ntag216f", "NTAG216F", "e1106d00", 868],
  ["ntag-i2c-plus-1k", "NTAG I2C plus 1k", "e1106d00", 868],
  ["ntag-i2c-plus-2k", "NTAG I2C plus 2k", "e1106d00", 868],
] as const)("%s", (model, chip, cc, capacity) => {
  test("when new is empty, and is formatted as NXP does it", async () => {
    const tag = made(undefined, model);
    expect(await bench.write(tag, URL, { overwrite: false })).toBe("written");
    expect([page(tag, 3), await bench.read(tag)]).toMatchObject([cc, { chip, capacity, writable: true, ndef: URL }]);
  });

  test("is locked so that the chip refuses every data page, and keeps its configuration", async () => {
    const tag = made(EMPTY, model);
    const end = 4 + TYPE_2_MODELS[model].userBytes / 4;
    const configuration = () => page(tag, end === 16 ? end : end + 1, 8);
    const before = configuration();
    expect([await bench.lock(tag, URL), configuration(), page(tag, 3).slice(-2)]).toEqual(["locked", before, "0f"]);
    expect(await withEffect(tag, () => bench.lock(tag))).toEqual(["locked", "unchanged"]);
    const writeAll = async () => {
      for (let each = 3; each < end; each++) tag.respond({ framing: "A", data: bytes(0xa2, each, hex("FFFFFFFF")) });
      return bench.read(tag);
    };
    expect(await withEffect(tag, writeAll)).toMatchObject([{ writable: false, ndef: URL }, "unchanged"]);
  });
});

test("another maker's NTAG213 is known by its answer to GET_VERSION", async () => {
  const tag = new Type2Tag(undefined, { ...TYPE_2_MODELS.ntag213, version: "0053040201000F03" }, hex("53A1B2C3D4E580"));
  expect([await bench.write(tag, URL), page(tag, 3), await bench.read(tag)]).toMatchObject([
    "written",
    "e1101200",
    { chip: "NTAG213 compatible" },
  ]);
});

test.each([
  ["a CC that claims both sectors", "ntag-i2c-plus-2k", { 3: "E110EA00" }, 900, "TOO_SMALL", 884, true],
  ["a password from page 4", "ntag213", { 41: "04000004" }, 8, "AUTHENTICATION_ERROR", 142, false],
  ["a password from page 16", "ntag213", { 41: "04000010" }, 100, "AUTHENTICATION_ERROR", 46, true],
  ["a password to read from page 16", "ntag213", { 41: "04000010 80" }, 100, "AUTHENTICATION_ERROR", 46, true],
  ["a key from page 20", "ultralight-c", { 42: "14000000 01" }, 100, "AUTHENTICATION_ERROR", 62, true],
  ["all dynamic lock bits", "ntag213", { 40: "FF0F00BD" }, 100, "READ_ONLY", 46, true],
  ["one dynamic lock bit", "ntag216", { 226: "020000BD" }, 111, "READ_ONLY", 110, true],
  ["one bit of lock byte 2", "ultralight-c", { 40: "20" }, 95, "READ_ONLY", 94, true],
  ["one static lock bit", "ntag213", { 2: "00000080" }, 43, "READ_ONLY", 42, true],
] as const)("%s stops a write before it begins", async (_name, chip, pages, size, code, capacity, writable) => {
  const tag = made(URL, chip, pages);
  expect(await bench.read(tag)).toMatchObject({ ndef: URL, capacity, writable });
  expect(await withEffect(tag, () => bench.write(tag, messageOfSize(size)))).toEqual([code, "unchanged"]);
  if (!writable || capacity > 200) return;
  expect([await bench.write(tag, messageOfSize(capacity)), tag.ndef]).toEqual(["written", messageOfSize(capacity)]);
});

describe("a password for reading", () => {
  const ndef = hex("D2 03 08 612F62 1122334455667788");

  test.each([0, 2, 3, 4, 5, 6, 7])("from page %i on lets nothing be delivered", async (first) => {
    const auth0 = `0000000${first} 80`;
    expect([
      await bench.read(made(ndef, "ntag213", { 41: auth0 })),
      await bench.read(made(ndef, "ntag-i2c-plus-1k", { 227: auth0 })),
      await bench.read(made(ndef, "ultralight-c", { 42: `0${first}` })),
    ]).toEqual(Array(3).fill("AUTHENTICATION_ERROR"));
  });

  test("on the configuration alone leaves all of the tag to be used", async () => {
    const tag = made(ndef, "ntag213", { 41: "04000029 80" });
    expect(await bench.read(tag)).toMatchObject({ ndef, capacity: 142 });
    expect(await bench.write(tag, messageOfSize(142))).toBe("written");
  });

  test("is not suspected of a message that holds the tag's own first pages", async () => {
    const tag = made(messageOfSize(30), "ntag213");
    tag.memory.copy(tag.memory, 4 * 6, 0, 8);
    expect(await bench.read(tag)).toMatchObject({ ndef: tag.ndef });
  });
});

describe("somebody's own data", () => {
  test.each([4, 15])("at page %i of a tag without a CC is not blank", async (first) => {
    const tag = made(undefined, "ultralight", { [first]: "5A11C07B" });
    expect(await bench.read(tag)).toBe("none");
    const keep = () => bench.write(tag, URL, { overwrite: false });
    expect(await withEffect(tag, keep)).toEqual(["NOT_EMPTY", "unchanged"]);
    expect([await bench.write(tag, URL), tag.ndef]).toEqual(["written", URL]);
  });

  test.each([
    ["a torn TLV", "0103A00C34 7EFF1000", "0103a00c3403", 137],
    ["a torn lock control TLV", "0103A00CFF 7FFFFF", "0103a00c3403", 137],
    ["raw text", Buffer.from("Hello world!").toString("hex"), "03", 142],
    ["raw data with a 03 in it", "4801AA 0302BBCC", "03", 142],
    ["raw data that starts like a terminator", "FE112233", "03", 142],
  ])("%s is unreadable, and is replaced only on request", async (_name, data, start, capacity) => {
    const tag = made(EMPTY, "ntag213", { 4: data });
    const keep = () => bench.write(tag, URL, { overwrite: false });
    expect([await bench.read(tag), await withEffect(tag, keep)]).toEqual(["FORMAT_ERROR", ["NOT_EMPTY", "unchanged"]]);
    expect([await bench.write(tag, messageOfSize(capacity)), page(tag, 4, 2).slice(0, start.length)]).toEqual([
      "written",
      start,
    ]);
    expect(await bench.read(tag)).toMatchObject({ capacity, ndef: messageOfSize(capacity) });
  });

  test("in a TLV of a reserved type is jumped over if a message follows", async () => {
    const tag = made(EMPTY, "ntag213", { 4: `4802AABB 0310 ${URL.toString("hex")}` });
    expect(await bench.read(tag)).toMatchObject({ ndef: URL });
  });
});

describe("a chip that is not in the table", () => {
  test("is not formatted, and not locked", async () => {
    const [blank, used] = [made(undefined, UNLISTED), made(URL, UNLISTED)];
    expect([
      await withEffect(blank, () => bench.write(blank, URL)),
      await withEffect(used, () => bench.lock(used, SHORT)),
    ]).toEqual(Array(2).fill(["UNSUPPORTED_OPERATION", "unchanged"]));
  });

  test.each([
    ["12", 142],
    ["14", 142],
    ["FF", 82],
  ])("with the size %s in its CC is written clear of its last pages", async (size, capacity) => {
    const tag = made(URL, UNLISTED, { 3: `E110${size}00` });
    const before = page(tag, 40, 5);
    expect(await bench.read(tag)).toMatchObject({ chip: undefined, capacity, ndef: URL });
    expect([
      await bench.write(tag, messageOfSize(capacity + 1)),
      await bench.write(tag, messageOfSize(capacity)),
      page(tag, 40, 5),
    ]).toEqual(["TOO_SMALL", "written", before]);
  });

  test("has its locks found before anything changes", async () => {
    const tag = made(URL, UNLISTED, { 40: "040000BD" });
    expect(await withEffect(tag, () => bench.write(tag, messageOfSize(100)))).toEqual(["READ_ONLY", "unchanged"]);
  });

  test("whose addresses wrap around ends where page 0 comes again", async () => {
    const tag = made(URL, "ultralight", { 3: "E1101200" });
    const respond = tag.respond.bind(tag);
    tag.respond = (frame) => respond({ ...frame, data: frame.data.map((byte, at) => (at === 1 ? byte % 16 : byte)) });
    expect(await withEffect(tag, () => bench.write(tag, messageOfSize(60)))).toEqual(["TOO_SMALL", "unchanged"]);
  });
});

describe("a lock", () => {
  test.each([
    ["a password on the lock bits", URL, { 41: "04000028" }, SHORT, "AUTHENTICATION_ERROR"],
    ["frozen static lock bits", URL, { 2: "00000200" }, SHORT, "UNSUPPORTED_OPERATION"],
    ["frozen dynamic lock bits", URL, { 40: "000020BD" }, SHORT, "UNSUPPORTED_OPERATION"],
    ["a message that is too long", URL, {}, messageOfSize(143), "TOO_SMALL"],
    ["an empty tag", EMPTY, {}, undefined, "UNSUPPORTED_OPERATION"],
    ["a blank tag", undefined, {}, undefined, "UNSUPPORTED_OPERATION"],
    ["a malformed message", URL.subarray(0, 9), {}, undefined, "FORMAT_ERROR"],
  ])("is refused for %s, before any change", async (_name, held, pages, ndef, code) => {
    const tag = made(held, "ntag213", pages);
    expect(await withEffect(tag, () => bench.lock(tag, ndef))).toEqual([code, "unchanged"]);
  });

  test("that is cut off anywhere is finished at the next touch", async () => {
    for (let frames = 1, first = ""; first !== "locked"; frames += 2) {
      const tag = made(SHORT, "ntag213");
      first = await bench.lock(tag, URL, frames);
      expect([await bench.lock(tag, URL), tag.ndef, page(tag, 2, 2).slice(4), page(tag, 40)]).toEqual([
        "locked",
        URL,
        "ffffe110120f",
        "ff0f00bd",
      ]);
    }
  });
});

test("knowing an NTAG costs a short read two commands, which come after the message", async () => {
  const [tag, commands] = [made(URL, "ntag213"), [] as string[]];
  const respond = tag.respond.bind(tag);
  tag.respond = (frame) => {
    commands.push(frame.data.toString("hex"));
    return respond(frame);
  };
  await bench.read(tag);
  expect(commands).toEqual(["3000", "3004", "3008", "60", "3028"]);
  // Selecting takes 10 frames, and each READ takes 2.
  expect(await bench.read(tag, 17)).toMatchObject({ ndef: URL, chip: undefined });
});
