/** Simulated tags on the chip model, with the whole daemon, in virtual time. */
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { bytes, hex } from "../../src/base/bytes.ts";
import { encodeMessage } from "../../src/ndef/index.ts";
import { PHONES, type SimulatedTag, TAGS } from "../../src/sim/index.ts";
import { Type3Tag, Type4Tag } from "../../src/sim/tag-models/cards.ts";
import { ClassicTag, Type2Tag } from "../../src/sim/tag-models/mifare.ts";
import { upTo } from "../support/arbitrary.ts";
import { blobMessage, bytesOf, textMessage } from "../support/messages.ts";
import { type Rig, rig } from "../support/rig.ts";
import { watch } from "../support/script.ts";

const [OLD, NEW] = [blobMessage(300, 1), blobMessage(400, 2)];
const KINDS = [
  ["type2", "type2"],
  ["type3", "type3"],
  ["type4a", "type4a"],
  ["type4b", "type4b"],
  ["mifare-classic", "mifare-classic"],
] as const;

const tagEvents = ({ changes }: Rig) => changes.filter(({ name }) => name === "tag");
const toTag = (ndef: Buffer, more = {}) => ({ message: { ndef: ndef.toString("base64") }, target: "tag", ...more });

async function rest({ sim, clock }: Rig, tag: SimulatedTag, ms = 3000) {
  const remove = sim.place(tag);
  await clock.advance(ms);
  remove();
  await clock.advance(3000);
}

/** Resolves to "written", or to the code of the failure. */
async function write(tag: SimulatedTag, ndef: Buffer, more = {}) {
  const parts = await rig();
  const push = watch(parts.hub.push(toTag(ndef, more)));
  await rest(parts, tag, 10_000);
  return push.error?.code ?? (push.value && "written");
}

describe.each(KINDS)("a %s tag", (kind, technology) => {
  test("is announced once and delivered once, however long it rests and though it misses polls", async () => {
    const parts = await rig();
    const remove = parts.sim.place(TAGS[kind](OLD));
    await parts.clock.advance(2000);
    for (let gaps = 0; gaps < 20; gaps++) {
      parts.sim.air.faults = { loss: 1 };
      await parts.clock.advance(300);
      parts.sim.air.faults = {};
      await parts.clock.advance(1500);
    }
    remove();
    await parts.clock.advance(3000);
    const [arrived] = tagEvents(parts);
    expect(tagEvents(parts)).toMatchObject([
      { state: "arrived", technology, content: "message", writable: true },
      { state: "removed", technology },
    ]);
    expect(parts.messages).toMatchObject([
      { via: "tag", serialNumber: arrived.serialNumber, ndef: OLD.toString("base64"), tag: { technology } },
    ]);
  });

  test("is written up to its capacity and no further, and then reads back", async () => {
    const [tag, parts] = [TAGS[kind](), await rig()];
    await rest(parts, tag);
    const { content, capacity } = tagEvents(parts)[0];
    const full = blobMessage(capacity - 30);
    expect([content, await write(tag, blobMessage(capacity - 29)), await write(tag, full), tag.ndef]).toEqual([
      "empty",
      "TOO_SMALL",
      "written",
      full,
    ]);
    await rest(parts, tag, 10_000);
    expect(parts.messages.map(bytesOf)).toEqual([full]);
  });

  test("pulled away after any frame of a write, holds the old message, an empty one or the new one", async () => {
    const outcomes = new Set<string>();
    for (let frames = 1; !outcomes.has("written new"); frames++) {
      const [tag, { sim, clock, hub }] = [TAGS[kind](OLD), await rig({ baud: 115200 })];
      const remove = sim.place(tag);
      await clock.advance(2000);
      let seen = 0;
      const onProgress = () => {
        sim.air.onFrame = () => ++seen === frames && clock.after(0, remove);
      };
      const result = await clock.run(hub.push(toTag(NEW), { onProgress })).then(
        () => "written",
        (error) => error.code,
      );
      const held = tag.ndef.equals(OLD)
        ? "old"
        : tag.ndef.equals(NEW)
          ? "new"
          : tag.ndef.length === 0
            ? "empty"
            : "torn";
      outcomes.add(`${result} ${held}`);
    }
    expect([...outcomes]).toEqual(["TAG_LOST old", "TAG_LOST empty", "TAG_LOST new", "written new"]);
  });

  test("is read and written through faults in the air", async () => {
    const [tag, parts] = [TAGS[kind](OLD), await rig()];
    parts.sim.air.faults = { loss: 0.01, damage: 0.01 };
    const push = watch(parts.hub.push(toTag(NEW, { ignoreRead: false })));
    await rest(parts, tag, 10_000);
    expect([push.value?.via, tag.ndef, parts.messages.map(bytesOf)]).toEqual(["tag", NEW, [OLD]]);
  });
});

describe("Type 2", () => {
  test.each([
    ["ultralight", "E1 10 06 00"],
    ["ntag213", "E1 10 12 00"],
    ["ntag216", "E1 10 6F 00"],
  ] as const)("a blank %s is formatted when it is written", async (chip, cc) => {
    const tag = new Type2Tag(undefined, chip);
    expect([await write(tag, textMessage("a")), tag.memory.subarray(12, 16), tag.ndef]).toEqual([
      "written",
      hex(cc),
      textMessage("a"),
    ]);
  });

  test("a blank one stays blank if the message does not fit", async () => {
    const tag = new Type2Tag(undefined, "ntag213");
    expect([await write(tag, OLD), tag.memory]).toEqual(["TOO_SMALL", new Type2Tag(undefined, "ntag213").memory]);
  });

  test("lock bits and configuration are never written, even if the capability container claims them", async () => {
    const tag = new Type2Tag(bytes(), "ntag213");
    tag.memory[14] = 0x3f;
    const outside = () => bytes(tag.memory.subarray(0, 16), tag.memory.subarray(160));
    const before = outside();
    const fits = encodeMessage([{ recordType: "unknown", payload: Buffer.alloc(139, 0xff) }]);
    expect([
      await write(tag, bytes(fits.subarray(0, 2), 140, Buffer.alloc(140))),
      await write(tag, fits),
      outside(),
    ]).toEqual(["TOO_SMALL", "written", before]);
  });

  test("the TLVs are walked, and the bytes that a control TLV reserves are skipped both ways", async () => {
    const [tag, parts] = [new Type2Tag(bytes()), await rig()];
    // Padding, two lock bytes at 160, a control TLV of the wrong length, a proprietary TLV, and no NDEF TLV yet.
    hex("00 01 03 A0 10 44 02 01 00 FD 02 AA BB FE").copy(tag.memory, 16);
    hex("C0 DE").copy(tag.memory, 160);
    expect(await write(tag, OLD)).toBe("written");
    expect([tag.memory.subarray(16, 31), tag.memory.subarray(160, 162)]).toEqual([
      hex("00 01 03 A0 10 44 02 01 00 FD 02 AA BB 03 FF"),
      hex("C0 DE"),
    ]);
    await rest(parts, tag);
    expect(parts.messages.map(bytesOf)).toEqual([OLD]);
  });
});

describe("MIFARE Classic", () => {
  test("a 4K card, whose sectors for NDEF start at 14 and go on past the second directory into the large ones", async () => {
    const [tag, parts] = [
      new ClassicTag(bytes(), { count: 40, first: 14, nfcid1: hex("04 01 02 03 04 05 06") }),
      await rig(),
    ];
    const trailers = () =>
      Array.from({ length: 256 }, (_, block) => block)
        .filter((block) => (block < 128 ? block % 4 === 3 : block % 16 === 15))
        .map((block) => tag.memory.toString("hex", 16 * block, 16 * block + 16));
    const before = trailers();
    expect([await write(tag, blobMessage(2000)), tag.ndef, trailers()]).toEqual(["written", blobMessage(2000), before]);
    await rest(parts, tag, 10_000);
    expect(parts.messages.map(bytesOf)).toEqual([blobMessage(2000)]);
  });
});

const changed = <T extends { memory: Buffer }>(tag: T, offset: number, data: string) =>
  hex(data).copy(tag.memory, offset) && tag;

test.each([
  ["a Classic card with the factory's keys", () => TAGS["no-ndef"](), "none", "UNSUPPORTED_OPERATION"],
  ["a bank card", () => new Type4Tag(undefined), "none", "UNSUPPORTED_OPERATION"],
  [
    "a Type 2 tag formatted for something else",
    () => changed(new Type2Tag(OLD), 12, "AB"),
    "none",
    "UNSUPPORTED_OPERATION",
  ],
  [
    "a Classic card with a secret key",
    () => changed(new ClassicTag(OLD), 7 * 16, "00"),
    "AUTHENTICATION_ERROR",
    "AUTHENTICATION_ERROR",
  ],
  ["a length beyond the tag", () => changed(new Type2Tag(OLD), 18, "7F FF"), "FORMAT_ERROR", "written"],
  ["broken NDEF framing", () => TAGS.type4a(hex("D1 01 09 54")), "FORMAT_ERROR", "written"],
  ["a read-only Type 2 tag", () => changed(new Type2Tag(OLD), 15, "0F"), "message", "READ_ONLY"],
  ["a Type 2 tag with lock bits set", () => changed(new Type2Tag(OLD), 10, "F0 FF"), "message", "READ_ONLY"],
  ["a read-only Type 3 tag", () => new Type3Tag(OLD, { writable: false }), "message", "READ_ONLY"],
  ["a read-only Type 4 tag", () => new Type4Tag(OLD, { writable: false }), "message", "READ_ONLY"],
  ["a read-only Classic card", () => changed(new ClassicTag(OLD), 7 * 16 + 9, "43"), "message", "READ_ONLY"],
])("%s is announced, and a write says what it must", async (_name, make, finding, outcome) => {
  const parts = await rig();
  await rest(parts, make());
  const [{ content, error }, { state }] = tagEvents(parts);
  expect([error?.code ?? content, state, parts.messages.length]).toEqual([
    finding,
    "removed",
    finding === "message" ? 1 : 0,
  ]);
  expect(await write(make(), NEW)).toBe(outcome);
});

test("a tag with any bytes in it is announced and removed, and the reader stays up", async () => {
  const edits = fc.array(fc.tuple(upTo(130), fc.oneof(fc.constantFrom(0, 1, 2, 3, 0xfe, 0xff), upTo(255))), {
    maxLength: 12,
  });
  await fc.assert(
    fc.asyncProperty(fc.boolean(), edits, async (classic, edits) => {
      const [tag, parts] = [classic ? new ClassicTag(OLD) : new Type2Tag(OLD), await rig({ baud: 115200 })];
      for (const [offset, value] of edits) tag.memory[12 + (classic ? offset : offset % 24)] = value;
      watch(parts.hub.push(toTag(NEW, { ignoreRead: false })));
      await rest(parts, tag, 10_000);
      expect(parts.changes.map(({ state }) => state)).toEqual(["up", "arrived", "removed"]);
    }),
    { numRuns: 100 },
  );
});

describe("a push", () => {
  test("leaves tags alone unless its target says otherwise, and phones unless it allows them", async () => {
    const [tag, parts] = [TAGS.type2(OLD), await rig()];
    watch(parts.hub.push({ message: "for a phone" }));
    await rest(parts, tag);
    watch(parts.hub.push(toTag(NEW)));
    watch(parts.hub.push({ message: "for either", target: "any" }));
    const { received } = await parts.touch("android-7");
    expect([tag.ndef, received.map(({ ndef }) => ndef)]).toEqual([OLD, ["for a phone", "for either"].map(textMessage)]);
  });

  test("does not deliver what the tag held, unless ignoreRead is false", async () => {
    const parts = await rig();
    const push = watch(parts.hub.push(toTag(NEW)));
    await rest(parts, TAGS.type2(OLD));
    expect([push.value, parts.messages, tagEvents(parts)[0].content]).toEqual([
      { via: "tag", reader: "sim", serialNumber: "04:a1:b2:c3:d4:e5:80" },
      [],
      "ignored",
    ]);
  });

  test("with overwrite false writes only a tag that holds no records", async () => {
    const tags = [TAGS.type2(OLD), TAGS.type2(), TAGS.type2(hex("D0 00 00"))];
    const outcomes = [];
    for (const tag of tags) outcomes.push(await write(tag, NEW, { overwrite: false }));
    expect([outcomes, tags[0].ndef]).toEqual([["NOT_EMPTY", "written", "written"], OLD]);
  });

  test("of several goes to one tag each, and a repeating one to every tag", async () => {
    const [tags, parts] = [[TAGS.type2(), TAGS.type2(), TAGS.type3(), TAGS.type4a()], await rig()];
    for (const message of ["a", "b", "c"]) watch(parts.hub.push({ message, target: "tag", repeat: message === "c" }));
    for (const tag of tags) await rest(parts, tag);
    expect(tags.map(({ ndef }) => ndef)).toEqual(["a", "b", "c", "c"].map(textMessage));
  });

  test("never goes on with another tag that takes the first one's place", async () => {
    const [other, { sim, clock, hub }] = [new Type2Tag(OLD, "ntag216", hex("04 00 00 00 00 00 01")), await rig()];
    const remove = sim.place(TAGS.type2());
    const swap = () => {
      remove();
      sim.place(other);
    };
    await expect(clock.run(hub.push(toTag(NEW), { onProgress: () => clock.after(100, swap) }))).rejects.toMatchObject({
      code: "TAG_LOST",
    });
    expect(other.ndef).toEqual(OLD);
  });

  test("to a tag is refused where no tag would ever be seen", async () => {
    for (const settings of [{ tags: false }, { role: "target" }]) {
      await expect((await rig(settings)).hub.push(toTag(NEW))).rejects.toMatchObject({
        code: "INVALID_PARAMS",
        field: "target",
      });
    }
  });
});

test("a phone in card mode is not reported, and takes no push", async () => {
  const parts = await rig();
  const push = watch(parts.hub.push(toTag(NEW)));
  await parts.touch({ ...PHONES.iphone, periodMs: 1e6 }, { limitMs: 5000 });
  await parts.clock.advance(3000);
  expect([tagEvents(parts), push.settled]).toEqual([[], false]);
});

test("a phone that emulates a Type 4 Tag is read once, though it has another ID at each poll", async () => {
  const parts = await rig();
  let ids = 0;
  await rest(parts, new Type4Tag(OLD, { newId: () => bytes(8, 0, 0, ids++) }), 10_000);
  expect([ids > 20, tagEvents(parts).length, parts.messages.map(bytesOf)]).toEqual([true, 2, [OLD]]);
});

test("a tag that rests on the reader does not keep a phone from beaming, and is not delivered again after a hiccup", async () => {
  const parts = await rig();
  parts.sim.place(TAGS.type2(OLD));
  await parts.clock.advance(2000);
  parts.sim.chip.reset();
  await parts.clock.advance(5000);
  await parts.touch("android-2.3", { send: NEW });
  expect([parts.messages.map(bytesOf), tagEvents(parts).length]).toEqual([[OLD, NEW], 1]);
});
