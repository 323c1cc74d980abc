/** Simulated tags on the chip model, with the whole daemon, in virtual time. */
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { bytes, hex } from "../../src/base/bytes.ts";
import { startDaemon } from "../../src/daemon/daemon.ts";
import { pushFromTopic } from "../../src/mqtt/push-topic.ts";
import { encodeMessage } from "../../src/ndef/index.ts";
import { PHONES, type SimulatedTag, Simulator, TAGS, VirtualClock } from "../../src/sim/index.ts";
import { Type3Tag, Type4Tag } from "../../src/sim/tag-models/cards.ts";
import { ClassicTag } from "../../src/sim/tag-models/mifare-classic.ts";
import { Type2Tag } from "../../src/sim/tag-models/ultralight.ts";
import { upTo } from "../support/arbitrary.ts";
import { blobMessage, bytesOf, textMessage } from "../support/messages.ts";
import { type Rig, rig } from "../support/rig.ts";
import { watch } from "../support/script.ts";
import { messageOfSize, tagBench, withEffect } from "../support/tag-bench.ts";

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

/** Lets time pass only for as long as it takes, since an idle reader costs as much as a busy one. */
async function until({ clock }: Rig, done: () => boolean) {
  for (const end = clock.now() + 20_000; !done() && clock.now() < end; ) await clock.advance(100);
}

/** Resolves to "written", or to the code of the failure. */
async function write(tag: SimulatedTag, ndef: Buffer, more = {}) {
  const parts = await rig();
  const push = watch(parts.hub.push(toTag(ndef, more)));
  parts.sim.place(tag);
  await until(parts, () => push.settled);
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
    // The shortest message whose TLV has a length of three bytes.
    const [outcomes, bench, ndef] = [new Set<string>(), await tagBench(), messageOfSize(255)];
    for (let frames = 1; !outcomes.has("written new"); frames++) {
      const tag = TAGS[kind](OLD);
      const result = await bench.write(tag, ndef, { frames });
      const held = tag.ndef.equals(OLD)
        ? "old"
        : tag.ndef.equals(ndef)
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
    parts.sim.place(tag);
    await until(parts, () => push.settled);
    expect([push.value?.via, tag.ndef, parts.messages.map(bytesOf)]).toEqual(["tag", NEW, [OLD]]);
  });
});

describe("Type 2", () => {
  test.each([
    ["ultralight", "E1 10 06 00"],
    ["ntag213", "E1 10 12 00"],
    ["ntag216", "E1 10 6D 00"],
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
    expect(await withEffect(tag, () => write(tag, OLD))).toEqual(["TOO_SMALL", "unchanged"]);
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
  ["a Classic card with secret keys and no directory", () => TAGS["no-ndef"](), "none", "UNSUPPORTED_OPERATION"],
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
      const push = watch(parts.hub.push(toTag(NEW, { ignoreRead: false })));
      const remove = parts.sim.place(tag);
      await until(parts, () => push.settled);
      remove();
      await until(parts, () => tagEvents(parts).length > 1);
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
    await rest(parts, new Type2Tag(OLD, "ntag216", hex("04 A1 B2 C3 D4 E5 80")));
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

  test("shows in the status, for as long as the tag lies there", async () => {
    const { hub, sim, clock } = await rig();
    const lift = sim.place(TAGS["type2-blank"]());
    await clock.advance(1000);
    expect(hub.status().tags).toMatchObject([{ state: "arrived", chip: "NTAG216", content: "empty", used: 0 }]);
    await clock.run(hub.push({ message: "a", target: "tag" }));
    expect(hub.status().tags).toMatchObject([{ content: "message", used: 8, writable: true }]);
    await clock.run(hub.lock({}));
    expect(hub.status().tags).toMatchObject([{ used: 8, writable: false }]);
    lift();
    await clock.advance(2000);
    expect(hub.status().tags).toEqual([]);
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

describe("a lock", () => {
  const base64 = { ndef: NEW.toString("base64") };

  test("waits for a tag, writes it, and locks that one only", async () => {
    const [tags, parts] = [[new Type2Tag(OLD, "ntag216", hex("04 00 00 00 00 00 02")), TAGS.type2(OLD)], await rig()];
    const lock = watch(parts.hub.lock({ message: base64 }));
    expect((await parts.touch("android-7")).received).toEqual([]);
    for (const tag of tags) await rest(parts, tag, 1500);
    expect([lock.value, parts.messages.map(bytesOf), tags[0].ndef]).toEqual([
      { via: "tag", reader: "sim", serialNumber: "04:00:00:00:00:00:02" },
      [OLD],
      NEW,
    ]);
    expect([await write(tags[0], OLD), await write(tags[1], NEW)]).toEqual(["READ_ONLY", "written"]);
  });

  test.each([
    ["follows a push to the same tag", NEW, undefined, true],
    ["does not overwrite what a push has just written", NEW, "other", false],
  ])("%s", async (_name, pushed, message, locks) => {
    const parts = await rig();
    watch(parts.hub.push(toTag(pushed)));
    const lock = watch(parts.hub.lock({ message }));
    await rest(parts, TAGS.type2(OLD), 2000);
    expect([lock.settled, lock.error]).toEqual([locks, undefined]);
  });

  test("that is cancelled during its write locks nothing", async () => {
    const [tag, parts, cancel] = [TAGS.type2(OLD), await rig(), new AbortController()];
    const onProgress = () => parts.clock.after(100, () => cancel.abort());
    const lock = watch(parts.hub.lock({ message: base64 }, { signal: cancel.signal, onProgress }));
    await rest(parts, tag, 2000);
    expect([lock.error?.code, parts.hub.status().counters.readerFaults]).toEqual(["CANCELLED", 0]);
    expect(await write(tag, OLD)).toBe("written");
  });

  test("is offered by the embedded daemon", async () => {
    const clock = new VirtualClock();
    const simulator = new Simulator({ clock, harsh: true });
    const daemon = await startDaemon({ simulator, socket: false, inbox: false });
    simulator.place(TAGS["mifare-classic"](OLD));
    await expect(clock.run(daemon.lock())).resolves.toMatchObject({ via: "tag" });
    await expect(daemon.lock({ message: { ndef: "" } })).rejects.toMatchObject({ code: "INVALID_PARAMS" });
    await clock.run(daemon.stop());
  });

  test("is refused where no tag would ever be seen", async () => {
    await expect((await rig({ tags: false })).hub.lock({})).rejects.toMatchObject({ code: "INVALID_PARAMS" });
  });

  test.each([{ kind: "lock" }, { lock: true }, { method: "lock" }])("cannot come by MQTT as %j", async (extra) => {
    const { hub } = await rig();
    const result = await pushFromTopic(hub, Buffer.from(JSON.stringify({ message: "a", target: "tag", ...extra })));
    expect([JSON.parse(result).error.code, hub.status().queued]).toEqual(["INVALID_PARAMS", 0]);
  });
});

test("a tag's notification names its chip, whatever it holds", async () => {
  const parts = await rig();
  for (const kind of ["type2", "mifare-classic-blank", "no-ndef"] as const) await rest(parts, TAGS[kind](), 1000);
  expect(tagEvents(parts).filter(({ state }) => state === "arrived")).toMatchObject([
    { chip: "NTAG216", content: "empty" },
    { chip: "Classic 1K", content: "empty", capacity: 716 },
    { chip: "Classic 1K", content: "none" },
  ]);
});

test.each([
  [OLD, 2, [OLD]],
  [undefined, 0, []],
])("a DESFire whose random ID starts with 80 is one tag, or none without NDEF", async (ndef, events, messages) => {
  const parts = await rig();
  let ids = 0;
  await rest(parts, new Type4Tag(ndef, { newId: () => bytes(0x80, 0, 0, ids++) }));
  expect(tagEvents(parts).map(({ randomId }) => randomId)).toEqual(Array(events).fill(true));
  expect([ids > 10, tagEvents(parts).length, parts.messages.map(bytesOf)]).toEqual([true, events, messages]);
});

test("a Classic card whose fixed ID starts with 80 is reported", async () => {
  const parts = await rig();
  await rest(parts, new ClassicTag(undefined, { nfcid1: hex("80 01 02 03"), key: Buffer.alloc(6) }), 1000);
  expect(tagEvents(parts)[0]).toMatchObject({ serialNumber: "80:01:02:03", content: "none" });
  expect(tagEvents(parts)[0].randomId).toBeUndefined();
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
