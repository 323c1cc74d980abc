/** A simulated chip with nothing on it but the driver for tags, in virtual time. */
import { hex } from "../../src/base/bytes.ts";
import { Pn532 } from "../../src/pn532/pn532.ts";
import { type SimulatedTag, Simulator, VirtualClock } from "../../src/sim/index.ts";
import { TagError } from "../../src/tags/area.ts";
import { Tag } from "../../src/tags/tag.ts";

export async function tagBench(harsh = true, seed = 1) {
  const clock = new VirtualClock();
  const sim = new Simulator({ clock, harsh, seed });
  const { tagRadio: radio } = await clock.run(sim.open().then((line) => new Pn532(line, clock).setUp(921600)));

  /** One touch. A TagError gives its code. The tag is pulled away once `frames` have been on the air. */
  async function touch<T>(simulated: SimulatedTag, work: (tag: Tag) => Promise<T>, frames = Infinity) {
    const remove = sim.place(simulated);
    const run = async () => {
      const { identityA, identityF } = simulated;
      const target = await (identityA ? radio.selectA() : identityF ? radio.selectF(hex("FFFF")) : radio.selectB());
      if (!target) throw new Error("the tag was not found");
      let seen = 0;
      sim.air.onFrame = () => ++seen === frames && clock.after(0, remove);
      return work(new Tag(radio, target));
    };
    try {
      return await clock.run(run());
    } catch (error) {
      if (error instanceof TagError) return error.code;
      throw error;
    } finally {
      sim.air.onFrame = undefined;
      remove();
    }
  }

  return {
    sim,
    clock,
    radio,
    touch,
    read: (simulated: SimulatedTag, frames?: number) =>
      touch(
        simulated,
        async (tag) => {
          const content = await tag.read(65_536);
          return content ? { ...content, chip: tag.chip, technology: tag.technology } : "none";
        },
        frames,
      ),
    write: (simulated: SimulatedTag, ndef: Buffer, { overwrite = true, frames = Infinity } = {}) =>
      touch(simulated, (tag) => tag.write(ndef, overwrite).then(() => "written"), frames),
    lock: (simulated: SimulatedTag, ndef?: Buffer, frames?: number) =>
      touch(simulated, (tag) => tag.lock(ndef).then(() => "locked"), frames),
  };
}

export type TagBench = Awaited<ReturnType<typeof tagBench>>;

/** Puts bytes straight into a tag's memory, by the number of the first page or block. */
export function edited<T extends { memory: Buffer }>(tag: T, unit: number, edits: Record<number, string>): T {
  for (const [index, data] of Object.entries(edits)) hex(data).copy(tag.memory, unit * Number(index));
  return tag;
}

/** The outcome of `work`, and whether the tag's memory is as it was. */
export async function withEffect<T>(tag: { memory: Buffer }, work: () => Promise<T>) {
  const before = Buffer.from(tag.memory);
  return [await work(), tag.memory.equals(before) ? "unchanged" : "changed"];
}

/** One record of unknown type, which makes a message of exactly this many bytes. */
export function messageOfSize(size: number, fill: number | string = 0x41): Buffer {
  const header = size - 3 < 256 ? Buffer.of(0xd5, 0, size - 3) : Buffer.of(0xc5, 0, 0, 0, (size - 6) >> 8, size - 6);
  return Buffer.concat([header, Buffer.alloc(size - header.length, fill)]);
}
