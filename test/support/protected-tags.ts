/** The property that no write harms a tag, for the tests and the fuzzer. */
import fc from "fast-check";
import { hex } from "../../src/base/bytes.ts";
import { ClassicTag } from "../../src/sim/tag-models/mifare-classic.ts";
import { Type2Tag } from "../../src/sim/tag-models/ultralight.ts";
import { TYPE_2_MODELS, type Type2Model } from "../../src/sim/tag-models/ultralight-models.ts";
import { upTo } from "./arbitrary.ts";
import { messageOfSize, tagBench } from "./tag-bench.ts";

interface Subject {
  readonly tag: Type2Tag | ClassicTag;
  /** True if no configuration differs from this earlier memory, but for what formatting sets. */
  keeps(before: Buffer): boolean;
}

const sometimes = <T>(value: fc.Arbitrary<T>) => fc.option(value, { freq: 2, nil: undefined });
const rarely = <T>(value: fc.Arbitrary<T>) => fc.oneof(fc.constant(undefined), fc.constant(undefined), value);
const messages = (fill: number) =>
  fc
    .oneof(upTo(43), upTo(43), upTo(150), upTo(1000))
    .map((size) => messageOfSize(size === 256 || size === 257 ? 3 : size + 3, fill));
const MODELS: Type2Model[] = [
  ...Object.values(TYPE_2_MODELS),
  { ...TYPE_2_MODELS.ntag213, version: "0099090901000F03" },
  { ...TYPE_2_MODELS.ntag215, version: undefined },
];
const fitting = (ndef: Buffer | undefined, room: number) => (ndef && ndef.length + 4 > room ? messageOfSize(9) : ndef);

const type2 = fc
  .record({
    model: fc.constantFrom(...MODELS),
    old: fc.option(messages(0x11), { freq: 4, nil: undefined }),
    claim: rarely(upTo(255)),
    junk: rarely(fc.constantFrom("48656C6C6F", "0103A00C347EFF1000", "FE112233")),
    staticBit: rarely(upTo(15)),
    dynamicBit: sometimes(upTo(15)),
    password: rarely(fc.tuple(upTo(50), fc.boolean())),
  })
  .map(({ model, old, claim, junk, staticBit, dynamicBit, password }) => (): Subject => {
    const tag = new Type2Tag(fitting(old, model.announced), model);
    const { memory } = tag;
    if (old && claim !== undefined) memory[14] = claim;
    if (junk) hex(junk).copy(memory, 16);
    if (staticBit !== undefined) memory.writeUInt16LE(1 << staticBit, 10);
    if (model.dynamic && dynamicBit !== undefined) memory.writeUInt16LE(1 << dynamicBit, 4 * model.dynamic.page);
    if (model.password && password) {
      const { auth0, access, mask, on } = model.password;
      [memory[auth0], memory[access]] = [password[0], password[1] ? on : on ^ mask];
    }
    const same = (before: Buffer, start: number, end?: number) =>
      memory.subarray(start, end).equals(before.subarray(start, end));
    const formatted = () => memory.readUInt32BE(12) === 0xe1100000 + 256 * (model.userBytes / 8);
    return {
      tag,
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
    old: fc.option(messages(0x11), { freq: 3, nil: undefined }),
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

/** `seen` collects the outcomes, to show that the cases reach them all. */
export function writesHarmNoTag(seen = new Set<string>()) {
  const frames = rarely(fc.oneof(upTo(40), upTo(300)));
  const subject = fc.oneof(type2, type2, type2, classic);
  return fc.asyncProperty(
    subject,
    messages(0x22),
    fc.constantFrom(true, true, false),
    frames,
    fc.boolean(),
    async (make, ndef, overwrite, frames, harsh) => {
      const [{ tag, keeps }, bench] = [make(), await tagBench(harsh)];
      const [before, old] = [Buffer.from(tag.memory), tag.ndef];
      const outcome = await bench.write(tag, ndef, { overwrite, frames });
      seen.add(outcome);
      if (!keeps(before)) throw new Error(`${outcome}: the configuration changed`);
      if (outcome !== "written" && outcome !== "TAG_LOST" && !tag.memory.equals(before)) {
        throw new Error(`${outcome}: a refused write changed the tag`);
      }
      const allowed = outcome === "written" ? [ndef] : [old, Buffer.alloc(0), ndef];
      if (!allowed.some((each) => each.equals(tag.ndef))) throw new Error(`${outcome}: the tag holds another message`);
    },
  );
}
