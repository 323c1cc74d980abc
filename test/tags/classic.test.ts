/** MIFARE Classic cards: new from the factory, formatted by others, and locked. */
import { beforeAll, describe, expect, test } from "vitest";
import { bytes, EMPTY, hex } from "../../src/base/bytes.ts";
import type { SimulatedTag } from "../../src/sim/index.ts";
import { Type4Tag } from "../../src/sim/tag-models/cards.ts";
import { ClassicTag } from "../../src/sim/tag-models/mifare-classic.ts";
import { crcOf } from "../../src/tags/classic/mad.ts";
import { urlMessage } from "../support/messages.ts";
import { edited, messageOfSize, type TagBench, tagBench, withEffect } from "../support/tag-bench.ts";

const URL = urlMessage("https://example.org");
const LONG = messageOfSize(100);
const KEY_B = "ffffffffffff";
const [FACTORY, NDEF] = [`ffffffffffffff078069${KEY_B}`, `d3f7d3f7d3f77f078840${KEY_B}`];
const SECRET = "112233445566";
const made = (ndef: Buffer | undefined, blocks = {}, options = {}) => edited(new ClassicTag(ndef, options), 16, blocks);
const block = ({ memory }: ClassicTag, number: number) => memory.toString("hex", 16 * number, 16 * (number + 1));
const trailers = (tag: ClassicTag) =>
  Array.from({ length: tag.memory.length / 16 }, (_, number) => number)
    .filter((number) => (number + 1) % (number < 128 ? 4 : 16) === 0)
    .map((number) => block(tag, number));
/** Every sector is in the directory, and only the first has the NDEF key. */
const halfFormatted = (blocks = {}) =>
  made(undefined, {
    1: `1401${"03e1".repeat(15)}`,
    3: "a0a1a2a3a4a5787788c1",
    4: `0000 0310 ${URL.toString("hex")} fe`,
    7: NDEF,
    ...blocks,
  });

let bench: TagBench;
beforeAll(async () => {
  bench = await tagBench();
});

test("the directory's CRC is that of the example in AN10787, 3.7", () => {
  expect(crcOf(hex("01 0108 0108 0108 0000 0000 0000 0400 0310 0310 0210 0210 0000 0000 0000 1130"))).toBe(0x89);
});

describe("a new card", () => {
  test.each([
    [5, "Classic Mini", 190, "c1"],
    [16, "Classic 1K", 716, "c1"],
    [40, "Classic 4K", 3356, "c2"],
  ] as const)("of %i sectors is empty, and is formatted by a write", async (count, chip, capacity, gpb) => {
    const tag = made(undefined, {}, { count });
    const look = () => bench.read(tag);
    expect(await withEffect(tag, look)).toMatchObject([{ chip, capacity, writable: true, ndef: EMPTY }, "unchanged"]);
    expect([await bench.write(tag, LONG, { overwrite: false }), tag.ndef]).toEqual(["written", LONG]);
    const directories = { 0: `a0a1a2a3a4a5787788${gpb}${KEY_B}`, 16: `a0a1a2a3a4a578778800${KEY_B}` };
    expect(trailers(tag)).toEqual(Array.from({ length: count }, (_, sector) => directories[sector] ?? NDEF));
    expect(await look()).toMatchObject({ capacity, ndef: LONG });
  });

  test.each([
    ["data in its last sector", { 62: "01" }, true, "UNSUPPORTED_OPERATION"],
    ["data in sector 0", { 1: "01" }, false, "NOT_EMPTY"],
    ["another key in one sector", { 39: SECRET }, true, "UNSUPPORTED_OPERATION"],
    ["other access bits in one sector", { 39: "ffffffffffff 787788" }, true, "UNSUPPORTED_OPERATION"],
    ["data in a key B", { 39: `ffffffffffff ff078069 ${SECRET}` }, true, "UNSUPPORTED_OPERATION"],
  ])("with %s is left alone", async (_name, blocks, overwrite, code) => {
    const tag = made(undefined, blocks);
    expect(await bench.read(tag)).toBe("none");
    expect(await withEffect(tag, () => bench.write(tag, URL, { overwrite }))).toEqual([code, "unchanged"]);
  });

  test("is not formatted for a message that does not fit", async () => {
    const tag = made(undefined, {}, { count: 5 });
    expect(await withEffect(tag, () => bench.write(tag, messageOfSize(191)))).toEqual(["TOO_SMALL", "unchanged"]);
  });

  test.each([
    [5, 1],
    [40, 21],
  ] as const)("of %i sectors that is pulled away after a write command is written next time", async (count, step) => {
    const [whole, states] = [made(undefined, {}, { count }), [] as Buffer[]];
    const respond = whole.respond.bind(whole);
    whole.respond = (frame) => {
      if (frame.data[0] === 0xa0) states.unshift(Buffer.from(whole.memory));
      return respond(frame);
    };
    await bench.write(whole, URL);
    for (const state of states.filter((_, index) => index % step === Math.min(4, step - 1))) {
      const tag = made(undefined, {}, { count, nfcid1: whole.identityA.nfcid1 });
      state.copy(tag.memory);
      expect(trailers(tag).filter((each, sector) => each !== FACTORY && each !== trailers(whole)[sector])).toEqual([]);
      expect([tag.ndef, await bench.write(tag, URL, { overwrite: false })]).toEqual([EMPTY, "written"]);
      expect(tag.memory.equals(whole.memory)).toBe(true);
    }
  });
});

describe("a card that another program formatted", () => {
  test("has its factory sectors formatted as a message needs them", async () => {
    const tag = halfFormatted();
    expect(await bench.read(tag)).toMatchObject({ ndef: URL, capacity: 714 });
    expect([await bench.write(tag, LONG), tag.ndef, trailers(tag).slice(1, 5)]).toEqual([
      "written",
      LONG,
      [NDEF, NDEF, NDEF, FACTORY],
    ]);
  });

  test.each([
    ["a secret key", { 15: SECRET }, "AUTHENTICATION_ERROR"],
    ["data under the factory's key", { 14: "01" }, "AUTHENTICATION_ERROR"],
    ["access bits that only key B writes", { 15: "d3f7d3f7d3f7 787788 40" }, "AUTHENTICATION_ERROR"],
    ["read-only access bits", { 15: "d3f7d3f7d3f7 078f0f 40" }, "READ_ONLY"],
    ["a read-only general purpose byte", { 15: "d3f7d3f7d3f7 7f0788 43" }, "READ_ONLY"],
  ])("with %s in sector 3 takes only a message that ends before it", async (_name, blocks, code) => {
    const tag = halfFormatted(blocks);
    expect(await withEffect(tag, () => bench.write(tag, messageOfSize(93)))).toEqual([code, "unchanged"]);
    expect([await bench.write(tag, messageOfSize(92)), tag.ndef]).toEqual(["written", messageOfSize(92)]);
  });

  test("with a wrong CRC in its directory is read, and not written", async () => {
    const tag = made(URL, { 1: "00" });
    expect(await bench.read(tag)).toMatchObject({ ndef: URL, writable: false });
    expect(await withEffect(tag, () => bench.write(tag, LONG))).toEqual(["FORMAT_ERROR", "unchanged"]);
  });

  test.each([
    ["no DA bit", { 3: "a0a1a2a3a4a5 787788 41" }, "none", "UNSUPPORTED_OPERATION"],
    ["mapping version 2", { 7: "d3f7d3f7d3f7 7f0788 80" }, "none", "UNSUPPORTED_OPERATION"],
    ["no read access", { 7: "d3f7d3f7d3f7 7f0788 4c" }, "AUTHENTICATION_ERROR", "AUTHENTICATION_ERROR"],
    ["no read access further on", { 11: "d3f7d3f7d3f7 7f0788 4c" }, "AUTHENTICATION_ERROR", "AUTHENTICATION_ERROR"],
  ])("with %s is neither read nor written", async (_name, blocks, found, code) => {
    const tag = made(messageOfSize(120), blocks);
    expect([await bench.read(tag), await withEffect(tag, () => bench.write(tag, LONG))]).toEqual([
      found,
      [code, "unchanged"],
    ]);
  });

  test("is read from after a proprietary sector", async () => {
    const tag = made(EMPTY, { 7: SECRET, 8: `0310 ${URL.toString("hex")}` });
    expect(await bench.read(tag)).toMatchObject({ ndef: URL, capacity: 668 });
  });
});

describe.each([
  [0x28, 16],
  [0x38, 40],
] as const)("a smart card with SEL_RES %i", (selRes, count) => {
  /** It takes Classic commands only until it is sent RATS. */
  function smartCard(classic: ClassicTag, isoDep: Type4Tag): SimulatedTag {
    let side: SimulatedTag | undefined;
    return {
      identityA: { ...classic.identityA, selRes },
      ndef: EMPTY,
      powerUp() {
        side = undefined;
        for (const each of [classic, isoDep]) each.powerUp();
      },
      respond(frame) {
        side ??= frame.data[0] === 0xe0 ? isoDep : classic;
        return side.respond(frame);
      },
    };
  }

  test("is read and written as Classic, unless it has an NDEF application", async () => {
    const classic = made(URL, {}, { count });
    const card = smartCard(classic, new Type4Tag(undefined));
    expect(await bench.read(card)).toMatchObject({ technology: "mifare-classic", ndef: URL });
    expect([await bench.write(card, LONG), classic.ndef]).toEqual(["written", LONG]);
    expect(await bench.read(smartCard(classic, new Type4Tag(URL)))).toMatchObject({ technology: "type4a", ndef: URL });
  });
});

describe("a lock", () => {
  const locked = (count: number) => [
    `a0a1a2a3a4a5078f0fc1${KEY_B}`,
    ...Array(count - 1).fill(`d3f7d3f7d3f7078f0f43${KEY_B}`),
  ];

  test.each([
    ["a new card", () => made(undefined), URL],
    ["a card with sectors that are not formatted yet", halfFormatted, undefined],
  ])("makes every sector of %s read-only", async (_name, make, ndef) => {
    const tag = make();
    expect([await bench.lock(tag, ndef), trailers(tag)]).toEqual(["locked", locked(16)]);
    expect([await bench.read(tag), await bench.write(tag, LONG)]).toMatchObject([
      { ndef: URL, writable: false },
      "READ_ONLY",
    ]);
  });

  const shared = bytes(0, hex("0148"), hex("03e1".repeat(14)));
  test.each([
    ["a secret key B", { 63: `d3f7d3f7d3f7 7f078840 ${SECRET}` }, 1, "AUTHENTICATION_ERROR"],
    ["a secret key B on the directory", { 3: `a0a1a2a3a4a5 787788c1 ${SECRET}` }, 1, "AUTHENTICATION_ERROR"],
    ["access bits that are final", { 63: "d3f7d3f7d3f7 778f08" }, 1, "UNSUPPORTED_OPERATION"],
    ["another application", { 1: bytes(crcOf(shared), shared).toString("hex") }, 2, "UNSUPPORTED_OPERATION"],
  ])("is refused for %s, before any change", async (_name, blocks, first, code) => {
    const tag = made(URL, blocks, { first });
    expect(await withEffect(tag, () => bench.lock(tag, LONG))).toEqual([code, "unchanged"]);
  });

  test("that is cut off is finished at the next touch", async () => {
    for (let frames = 1, first = ""; first !== "locked"; frames += 7) {
      const tag = made(EMPTY, {}, { count: 5 });
      first = await bench.lock(tag, URL, frames);
      expect([await bench.lock(tag, URL), tag.ndef, trailers(tag)]).toEqual(["locked", URL, locked(5)]);
    }
  });
});
