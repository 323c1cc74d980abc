/** The property that no write harms a tag, for the tests and the fuzzer. */
import fc from "fast-check";
import { EMPTY, hex } from "../../src/base/bytes.ts";
import { FelicaLiteTag } from "../../src/sim/tag-models/felica-lite.ts";
import { ClassicTag } from "../../src/sim/tag-models/mifare-classic.ts";
import type { SimulatedTag } from "../../src/sim/tag-models/simulated-tag.ts";
import { TYPE_4_MODELS, Type4Chip } from "../../src/sim/tag-models/type4-chips.ts";
import { Type2Tag } from "../../src/sim/tag-models/ultralight.ts";
import { TYPE_2_MODELS, type Type2Model } from "../../src/sim/tag-models/ultralight-models.ts";
import { upTo } from "./arbitrary.ts";
import { messageOfSize, tagBench } from "./tag-bench.ts";

interface Subject {
  readonly tag: SimulatedTag & { readonly memory: Buffer };
  /** True if the chip lays a mirror over its message and does not tell, so that only reading back shows it. */
  readonly hidesMirror?: boolean;
  /** True if no configuration differs from this earlier memory, but for what formatting sets. */
  keeps(before: Buffer): boolean;
}

const [OLD, NEW] = ["old", "new!"];
const sometimes = <T>(value: fc.Arbitrary<T>) => fc.option(value, { freq: 2, nil: undefined });
const rarely = <T>(value: fc.Arbitrary<T>) => fc.oneof(fc.constant(undefined), fc.constant(undefined), value);
/** No byte is like its neighbour, so no part of a message is a placeholder. */
const messages = (fill: string) =>
  fc
    .oneof(upTo(43), upTo(43), upTo(150), upTo(1000))
    .map((size) => messageOfSize(size === 256 || size === 257 ? 3 : size + 3, fill));
const MODELS: Type2Model[] = [
  ...Object.values(TYPE_2_MODELS),
  { ...TYPE_2_MODELS.ntag213, version: "0099090901000F03" },
  { ...TYPE_2_MODELS.ntag215, version: undefined },
  { ...TYPE_2_MODELS["ntag-i2c-plus-1k"], lockPageOpen: false },
];
/** Chips that give the version of a larger one. */
const FAKES = [
  ["ntag213", "ntag215"],
  ["ntag213-tt", "ntag216"],
  ["ntag215", "ntag216"],
  ["ntag212", "ntag213"],
  ["ntag210", "ntag213"],
  ["ntag203", "ntag-i2c-plus-1k"],
].map(([real, claimed]) => ({ ...TYPE_2_MODELS[real], version: TYPE_2_MODELS[claimed].version, claimed }));
/** Without a read password, llcpd can see the mirror of a chip that it knows. */
const HONEST: Type2Model[] = [...Object.values(TYPE_2_MODELS)];
const fitting = (ndef: Buffer | undefined, room: number) => (ndef && ndef.length + 4 > room ? messageOfSize(9) : ndef);

const type2 = fc
  .record({
    model: fc.oneof(fc.constantFrom(...MODELS), fc.constantFrom(...MODELS), fc.constantFrom(...FAKES)),
    old: fc.option(messages(OLD), { freq: 4, nil: undefined }),
    claim: rarely(upTo(255)),
    junk: rarely(fc.constantFrom("48656C6C6F", "0103A00C347EFF1000", "FE112233")),
    staticBit: rarely(upTo(15)),
    dynamicBit: sometimes(upTo(15)),
    password: rarely(fc.tuple(upTo(50), fc.boolean())),
    mirror: rarely(fc.tuple(upTo(255), fc.integer({ min: 6, max: 20 }))),
  })
  .map(({ model, old, claim, junk, staticBit, dynamicBit, password, mirror }) => (): Subject => {
    const tag = new Type2Tag(fitting(old, model.announced), model);
    const { memory } = tag;
    if (old && model.claimed) memory[14] = TYPE_2_MODELS[model.claimed].announced / 8;
    if (old && claim !== undefined) memory[14] = claim;
    if (junk) hex(junk).copy(memory, 16);
    if (staticBit !== undefined) memory.writeUInt16LE(1 << staticBit, 10);
    if (model.dynamic && dynamicBit !== undefined) memory.writeUInt16LE(1 << dynamicBit, 4 * model.dynamic.page);
    if (model.password && password) {
      const { auth0, access, mask, on } = model.password;
      [memory[auth0], memory[access]] = [password[0], password[1] ? on : on ^ mask];
    }
    const mirrors = old && mirror && model.mirror && !junk;
    if (mirrors) [memory[model.password.auth0 - 3], memory[model.password.auth0 - 1]] = mirror;
    const same = (before: Buffer, start: number, end?: number) =>
      memory.subarray(start, end).equals(before.subarray(start, end));
    const formatted = () => memory.readUInt32BE(12) === 0xe1100000 + 256 * (model.announced / 8);
    return {
      tag,
      hidesMirror: mirrors && (!HONEST.includes(model) || password?.[1]),
      keeps: (before) =>
        same(before, 0, 12) && same(before, 16 + model.userBytes) && (same(before, 12, 16) || (!old && formatted())),
    };
  });

const FACTORY = "ffffffffffffff078069ffffffffffff";
const FORMATTED = /^(a0a1a2a3a4a5787788(c1|c2|00)|d3f7d3f7d3f77f078840)ffffffffffff$/;
const TRAILERS = [FACTORY, "112233445566", "d3f7d3f7d3f7078f0f43", "d3f7d3f7d3f778778840", "d3f7d3f7d3f77f07884c"];

const classic = fc
  .record({
    count: fc.constantFrom(5, 5, 16, 16, 40),
    old: fc.option(messages(OLD), { freq: 3, nil: undefined }),
    junk: rarely(upTo(2)),
    trailer: sometimes(fc.tuple(upTo(2), fc.constantFrom(...TRAILERS))),
  })
  .map(({ count, old, junk, trailer }) => (): Subject => {
    const tag = new ClassicTag(fitting(old, 48 * (count - 1)), { count });
    if (junk !== undefined) tag.memory.write("Hello", 64 * (junk + 1));
    if (trailer) hex(trailer[1]).copy(tag.memory, 64 * (trailer[0] + 2) + 48);
    const keeps = (before: Buffer) =>
      Array.from({ length: before.length / 16 }, (_, block) => block).every((block) => {
        const [was, is] = [before, tag.memory].map((memory) => memory.toString("hex", 16 * block, 16 * block + 16));
        const isTrailer = (block + 1) % (block < 128 ? 4 : 16) === 0;
        if (isTrailer) return was === is || (was === FACTORY && FORMATTED.test(is));
        return was === is || (block > 0 && !(old && block < 4));
      });
    return { tag, keeps };
  });

const type3 = fc
  .record({
    old: messages(OLD),
    readOnly: sometimes(fc.array(upTo(13), { maxLength: 2 })),
    secret: rarely(fc.array(upTo(13), { maxLength: 1 })),
    claims: rarely(upTo(80)),
  })
  .map(({ old, ...options }) => (): Subject => {
    const tag = new FelicaLiteTag(fitting(old, 208), options);
    return { tag, keeps: (before) => before.subarray(0, 9).equals(tag.memory.subarray(0, 9)) };
  });

const type4 = fc
  .record({
    old: messages(OLD),
    model: fc.constantFrom(...Object.values(TYPE_4_MODELS)),
    fileSize: sometimes(fc.constantFrom(32, 64, 200)),
    needsKey: rarely(fc.constant(true)),
    sun: rarely(upTo(60).map((offset) => [[offset + 8, 16]])),
  })
  .map(({ old, model, fileSize = model.fileSize, needsKey, sun }) => (): Subject => {
    const tag = new Type4Chip(fitting(old, fileSize), { ...model, fileSize, needsKey, sun: fileSize > 90 ? sun : [] });
    return { tag, hidesMirror: sun !== undefined, keeps: () => true };
  });

/** `seen` collects the outcomes, to show that the cases reach them all. */
export function writesHarmNoTag(seen = new Set<string>()) {
  const frames = rarely(fc.oneof(upTo(40), upTo(300)));
  const subject = fc.oneof(type2, type2, type2, type2, classic, type3, type4);
  return fc.asyncProperty(
    subject,
    messages(NEW),
    fc.constantFrom(true, true, false),
    frames,
    fc.boolean(),
    async (make, ndef, overwrite, frames, harsh) => {
      const [{ tag, keeps, hidesMirror }, bench] = [make(), await tagBench(harsh)];
      const [before, old] = [Buffer.from(tag.memory), tag.ndef];
      const shown = hidesMirror && (await bench.read(tag)).ndef;
      const outcome = await bench.write(tag, ndef, { overwrite, frames });
      seen.add(outcome);
      if (!keeps(before)) throw new Error(`${outcome}: the configuration changed`);
      // Writing a page with what it shows puts a mirror's text into the memory under it, where no reader can see it.
      if (shown && outcome !== "written" && shown.equals((await bench.read(tag)).ndef ?? EMPTY) && shown.length > 0)
        return;
      const mayHaveWritten = outcome === "written" || outcome === "TAG_LOST" || (outcome === "IO_ERROR" && hidesMirror);
      if (!mayHaveWritten && !tag.memory.equals(before)) {
        throw new Error(`${outcome}: a refused write changed the tag`);
      }
      if (outcome === "written" && !ndef.equals((await bench.read(tag)).ndef)) {
        throw new Error("the tag does not read back as it was written");
      }
      const allowed = outcome === "written" ? [ndef] : [old, Buffer.alloc(0), ndef];
      if (!allowed.some((each) => each.equals(tag.ndef))) throw new Error(`${outcome}: the tag holds another message`);
    },
  );
}
