/** Tags that are not what they say of themselves, or that do not hold what they were given. */
import { beforeAll, describe, expect, test } from "vitest";
import { EMPTY, hex } from "../../src/base/bytes.ts";
import { FelicaLiteTag } from "../../src/sim/tag-models/felica-lite.ts";
import { ClassicTag } from "../../src/sim/tag-models/mifare-classic.ts";
import { TYPE_4_MODELS, Type4Chip } from "../../src/sim/tag-models/type4-chips.ts";
import { Type2Tag } from "../../src/sim/tag-models/ultralight.ts";
import { TYPE_2_MODELS } from "../../src/sim/tag-models/ultralight-models.ts";
import { urlMessage } from "../support/messages.ts";
import { edited, messageOfSize, type TagBench, tagBench, withEffect } from "../support/tag-bench.ts";

const UID = "04A1B2C3D4E580";
const page = (path = "") => urlMessage(`https://example.org${path}`);
const MENU = page("/menu/today/lunch-specials");
const type2 = (ndef: Buffer | undefined, chip, pages = {}) => edited(new Type2Tag(ndef, chip, hex(UID)), 4, pages);

let bench: TagBench;
beforeAll(async () => {
  bench = await tagBench();
});
const refusal = (tag, ndef: Buffer) => withEffect(tag, () => bench.write(tag, ndef));

describe("a mirror from page 10 on", () => {
  const zeros = (count: number) => "0".repeat(count);
  const mirrored = (chip: keyof typeof TYPE_2_MODELS, setting: string) =>
    type2(page(), chip, { [(TYPE_2_MODELS[chip].password.auth0 - 3) / 4]: `${setting}000AFF` });

  test.each([
    ["ntag213", "44", "/?uid=", zeros(14), UID],
    ["ntag213", "54", "/?uid==", "x".repeat(14), UID],
    ["ntag213", "44", "/?uid=", UID, UID],
    ["ntag215", "84", "/?cnt=", "######", "000000"],
    ["ntag216f", "C4", "/?all=", `${zeros(14)}x${zeros(6)}`, `${UID}x000000`],
    ["ntag213-tt", "A8", "/?all==", zeros(23), `${UID}x0B5E55ED`],
    ["ntag212", "00", "/?uid=", zeros(14), UID],
  ] as const)("of an %s set to %s refuses other text, and takes %s%s", async (chip, setting, path, filler, shown) => {
    const tag = mirrored(chip, setting);
    expect(await refusal(tag, MENU)).toEqual(["UNSUPPORTED_OPERATION", "unchanged"]);
    expect([await bench.write(tag, page("/menu")), (await bench.read(tag)).ndef]).toEqual(["written", page("/menu")]);
    const placeholder = page(`${path}${filler}&a=1`);
    expect([await bench.lock(tag, placeholder), await bench.lock(tag, placeholder)]).toEqual(["locked", "locked"]);
    expect((await bench.read(tag)).ndef).toEqual(page(`${path}${shown}&a=1`));
  });

  test("is named in the refusal, even for the message's last character", async () => {
    const write = (tag) => tag.write(page("/menu/1"), true).catch(({ message }) => message);
    expect(await bench.touch(mirrored("ntag213", "44"), write)).toContain(
      "mirror would replace 14 characters from byte 22",
    );
  });
});

test("a run of one character is no placeholder on a chip without a mirror", async () => {
  const tag = type2(page("/?id=123456"), "ntag213");
  expect([await bench.lock(tag, page("/?id=000000")), tag.ndef]).toEqual(["locked", page("/?id=000000")]);
});

test("SUN on an NTAG 424 fails a write when it is read back, but for a placeholder", async () => {
  const tag = new Type4Chip(page(), {
    ...TYPE_4_MODELS.ntag424,
    sun: [
      [32, 32],
      [67, 16],
    ],
  });
  const placeholder = page(`/tag?picc_dat=${"0".repeat(32)}&c=${"0".repeat(16)}`);
  expect([await bench.write(tag, MENU), await bench.write(tag, placeholder)]).toEqual(["IO_ERROR", "written"]);
});

test.each([56, 57, 2046])("an M24SR, which takes no chained command, takes %i bytes", async (size) => {
  const tag = new Type4Chip(messageOfSize(30), TYPE_4_MODELS.m24sr16);
  expect([await bench.write(tag, messageOfSize(size)), tag.ndef]).toEqual(["written", messageOfSize(size)]);
});

test.each([
  [
    "a Type 4 file that is smaller",
    () => new Type4Chip(page(), { ...TYPE_4_MODELS.ntag424, fileSize: 32 }),
    "TOO_SMALL",
  ],
  ["an M24SR that is smaller", () => new Type4Chip(page(), { ...TYPE_4_MODELS.m24sr16, fileSize: 32 }), "TOO_SMALL"],
  [
    "a Type 4 file with a key",
    () => new Type4Chip(page(), { ...TYPE_4_MODELS.ntag424, needsKey: true }),
    "AUTHENTICATION_ERROR",
  ],
  ["a Lite-S with its later blocks read-only", () => new FelicaLiteTag(page(), { readOnly: [2, 3, 4] }), "READ_ONLY"],
  ["a Lite-S with one block read-only", () => new FelicaLiteTag(page(), { readOnly: [2] }), "READ_ONLY"],
  ["a Lite-S with a secret block", () => new FelicaLiteTag(page(), { secret: [3] }), "AUTHENTICATION_ERROR"],
])("%s than it says refuses a write, and keeps its message", async (_name, make, code) =>
  expect(await refusal(make(), MENU)).toEqual([code, "unchanged"]),
);

describe("a FeliCa Lite-S", () => {
  test("that needs a key says so", async () =>
    expect(await bench.read(new FelicaLiteTag(page(), { secret: [0] }))).toBe("AUTHENTICATION_ERROR"));

  test("that claims more blocks than it has is too small", async () =>
    expect(await refusal(new FelicaLiteTag(page(), { claims: 40 }), messageOfSize(300))).toEqual([
      "TOO_SMALL",
      "unchanged",
    ]));

  test("gets the time that its PMm states, so no command is sent twice", async () => {
    const updatesTaking = async (updateMs: number) => {
      const commands: Buffer[] = [];
      bench.sim.chip.onCommand = (command) => commands.push(command);
      const outcome = await bench.write(
        new FelicaLiteTag(page(), { pmm: hex("00F1 000000 01 FF 00"), updateMs }),
        MENU,
      );
      bench.sim.chip.onCommand = undefined;
      return [outcome, commands.filter((command) => command[0] === 0x40 && command[3] === 0x08).length];
    };
    expect([await updatesTaking(0), await updatesTaking(300)]).toEqual(Array(2).fill(["written", 9]));
  });
});

test.each([true, false])(
  "an NTAG I2C plus with a read password gives no zeros, with its lock page open: %s",
  async (lockPageOpen) => {
    const guarded = (size: number) =>
      type2(messageOfSize(size), { ...TYPE_2_MODELS["ntag-i2c-plus-1k"], lockPageOpen }, { 227: "00000010 80" });
    expect(await bench.read(guarded(200))).toBe("AUTHENTICATION_ERROR");
    expect(await refusal(guarded(20), messageOfSize(200))).toEqual(["AUTHENTICATION_ERROR", "unchanged"]);
    expect(await bench.write(guarded(20), page())).toBe("written");
  },
);

describe("an NTAG213 that gives the version of an NTAG215", () => {
  const FAKE = { ...TYPE_2_MODELS.ntag213, version: TYPE_2_MODELS.ntag215.version };

  test("takes what its real memory holds, and is neither formatted nor locked", async () => {
    const [tag, blank] = [type2(EMPTY, FAKE, { 3: "E1103E00" }), type2(undefined, FAKE)];
    expect([
      await refusal(tag, messageOfSize(155)),
      await refusal(tag, messageOfSize(143)),
      await refusal(blank, page()),
    ]).toEqual(Array(3).fill(["TOO_SMALL", "unchanged"]));
    expect([await bench.write(tag, messageOfSize(142)), (await bench.read(tag)).capacity]).toEqual(["written", 142]);
    expect(await withEffect(tag, () => bench.lock(tag))).toEqual(["TOO_SMALL", "unchanged"]);
  });
});

test("a tag whose container announces all of its user memory is still written to its end", async () => {
  const tag = type2(EMPTY, "ntag215", { 3: "E1103F00" });
  expect([await bench.write(tag, messageOfSize(500)), (await bench.read(tag)).ndef]).toEqual([
    "written",
    messageOfSize(500),
  ]);
});

test("a new NTAG213 gets the lock control TLV that it is sold with", async () => {
  const tag = type2(undefined, "ntag213");
  await bench.write(tag, page());
  expect(tag.memory.subarray(16, 23)).toEqual(hex("0103A00C34 0310"));
});

test("a chip that confirms lock bits and does not set them is not called locked", async () => {
  const tag = type2(page(), { ...TYPE_2_MODELS.ntag213, ignoresLocks: true });
  const lock = (found) => found.lock().catch(({ code, message }) => [code, message]);
  expect(await bench.touch(tag, lock)).toEqual(["IO_ERROR", expect.stringContaining("not locked")]);
});

test.each([
  ["Type 2 Tag", () => type2(page(), "ntag213"), 0xa2],
  ["Classic card", () => new ClassicTag(page()), 0xa0],
])("a %s that confirms writes and keeps none fails a write and a lock", async (_name, make, command) => {
  const tag = make();
  const respond = tag.respond.bind(tag);
  tag.respond = (frame) => (frame.data[0] === command ? { answer: hex("0A") } : respond(frame));
  expect([await bench.write(tag, MENU), await bench.lock(tag)]).toEqual(["IO_ERROR", "IO_ERROR"]);
});

test("with overwrite false, data behind an empty message does not count", async () => {
  const tag = type2(EMPTY, "ntag215", { 8: "1337B347 02050200" });
  expect(await bench.write(tag, MENU, { overwrite: false })).toBe("written");
});

test("a lock writes its message though the old one could pass for it under a mirror that cannot be seen", async () => {
  const tag = type2(page("/?id=123456"), "ntag213", { 41: "04000029 80" });
  expect([await bench.lock(tag, page("/?id=000000")), tag.ndef]).toEqual(["locked", page("/?id=000000")]);
});

test("the zeros at the end of a number are no placeholder for a longer mirror", async () =>
  expect(await refusal(type2(page(), "ntag213", { 41: "44000AFF" }), page("/p/1000000"))).toEqual([
    "UNSUPPORTED_OPERATION",
    "unchanged",
  ]));

test("a placeholder is written though the mirror makes it read so already", async () => {
  const tag = type2(page("/?cnt=abcdef"), "ntag213", { 41: "84000AFF" });
  expect([await bench.write(tag, page("/?cnt=000000")), tag.memory.includes("?cnt=000000")]).toEqual(["written", true]);
});

test("a fake whose READ wraps around keeps its configuration", async () => {
  const model = { ...TYPE_2_MODELS.ntag213, version: TYPE_2_MODELS.ntag215.version };
  const tag = type2(page(), model, { 3: "E1103E00" });
  const respond = tag.respond.bind(tag);
  tag.respond = (frame) =>
    respond(frame.data[0] === 0x30 ? { ...frame, data: Buffer.of(0x30, frame.data[1] % 45) } : frame);
  expect(await refusal(tag, messageOfSize(155))).toEqual(["TOO_SMALL", "unchanged"]);
});

test.each([
  ["ultralight-c", { 42: "2A000000 00" }],
  ["ntag210", { 16: "04000010 80" }],
  ["ntag-i2c-plus-1k", { 227: "040000E3 80" }],
] as const)("an %s whose password guards only its configuration is formatted and locked", async (chip, pages) =>
  expect(await bench.lock(type2(undefined, chip, pages), page())).toBe("locked"),
);
