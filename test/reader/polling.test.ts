/** The pace of the polls, and how long a tag counts as present, on the harsher chip in virtual time. */
import { expect, test } from "vitest";
import { BrTy, Command } from "../../src/pn532/codes.ts";
import { PHONES, Simulator, TAGS, VirtualClock } from "../../src/sim/index.ts";
import { bytesOf, textMessage } from "../support/messages.ts";
import { type Rig, rig } from "../support/rig.ts";

const HELLO = textMessage("hello");
const tagStates = ({ changes }: Rig) => changes.filter(({ name }) => name === "tag").map(({ state }) => state);

async function polling(pollMs: number) {
  const parts = await rig({ sim: new Simulator({ clock: new VirtualClock(), harsh: true }), pollMs });
  await parts.clock.advance(300);
  return parts;
}

test.each([
  [20, 70, 125],
  [240, 16, 19],
])(
  "with pollMs = %i, type A is polled %i to %i times in 5 s, and the rest at their own pace",
  async (ms, least, most) => {
    const { sim, clock } = await polling(ms);
    const polls: (number | string)[] = [];
    sim.chip.onCommand = ([code, , type]) => {
      if (code === Command.InListPassiveTarget) polls.push(type);
      if (code === Command.InJumpForPSL) polls.push("active");
    };
    await clock.advance(5000);
    const between = (low: number, high: number) => expect.toSatisfy((count) => low <= count && count <= high);
    expect(
      [BrTy.typeA, BrTy.felica212, BrTy.typeB, "active"].map((kind) => polls.filter((poll) => poll === kind).length),
    ).toEqual([between(least, most), between(8, 11), between(5, 7), between(2, 4)]);
  },
);

test("with pollMs = 50, tags that stay for 150 ms are read, and phones are served in both roles", async () => {
  const { sim, clock, messages, touch } = await polling(50);
  for (let swipe = 0; swipe < 10; swipe++) {
    const remove = sim.place(TAGS.type2(HELLO));
    await clock.advance(150);
    remove();
    await clock.advance(37 * swipe);
  }
  await touch({ ...PHONES["android-7"], listens: [] }, { send: textMessage("polls"), limitMs: 3000 });
  await touch({ ...PHONES["android-7"], polls: [] }, { send: textMessage("listens"), limitMs: 3000 });
  expect(messages.map(bytesOf)).toEqual([...Array(10).fill(HELLO), textMessage("polls"), textMessage("listens")]);
});

test.each([20, 240])(
  "with pollMs = %i, a tag is removed after half a second, not after a short gap",
  async (pollMs) => {
    const parts = await polling(pollMs);
    const tag = TAGS.type2(HELLO);
    for (const awayMs of [400, 490]) {
      const remove = parts.sim.place(tag);
      await parts.clock.advance(500);
      remove();
      await parts.clock.advance(awayMs);
    }
    expect(tagStates(parts)).toEqual(["arrived"]);
    await parts.clock.advance(600);
    expect(tagStates(parts)).toEqual(["arrived", "removed"]);
  },
);

test("a resting tag is delivered once, though a third of its polls fail", async () => {
  const parts = await polling(240);
  parts.sim.place(TAGS.type2(HELLO));
  parts.sim.air.faults = { loss: 0.04 };
  await parts.clock.advance(40_000);
  expect([tagStates(parts), parts.messages.length]).toEqual([["arrived"], 1]);
});
