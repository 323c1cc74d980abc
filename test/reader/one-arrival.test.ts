/** One tag that lies on the reader is one arrival, whatever it says of itself. */
import { describe, expect, test, vi } from "vitest";
import { bytes, hex } from "../../src/base/bytes.ts";
import { type SimulatedTag, Simulator, TAGS, VirtualClock } from "../../src/sim/index.ts";
import { Type4Tag } from "../../src/sim/tag-models/cards.ts";
import { ClassicTag } from "../../src/sim/tag-models/mifare-classic.ts";
import { bytesOf, textMessage } from "../support/messages.ts";
import { rig } from "../support/rig.ts";

const NDEF = textMessage("a");

describe.each([false, true])("with harsh = %s", (harsh) => {
  /** Lays the tag down for this long. `events` gives each `tag` notification so far. */
  async function lying(tag: SimulatedTag, ms: number) {
    const parts = await rig({ blankTags: true, sim: new Simulator({ clock: new VirtualClock(), harsh }) });
    const remove = parts.sim.place(tag);
    await parts.clock.advance(ms);
    const events = () => parts.changes.filter(({ name }) => name === "tag");
    const lift = () => Promise.resolve(remove()).then(() => parts.clock.advance(2500));
    return { ...parts, events, lift };
  }
  const passport = (ndef?: Buffer) => {
    let ids = 0;
    return new Type4Tag(ndef, { typeB: true, newId: () => bytes(0x5a, 0, ids >> 8, ids++) });
  };

  test("a type B passport, with a new ID at each power-up, is not reported", async () => {
    const { events, messages, lift } = await lying(passport(), 8000);
    await lift();
    expect([events(), messages]).toEqual([[], []]);
  });

  test("such a card with NDEF is one tag, which can be written", async () => {
    const tag = passport(NDEF);
    const { events, messages, lift, hub, clock } = await lying(tag, 8000);
    await clock.run(hub.push({ message: "b", serialNumber: events()[0].serialNumber }));
    await lift();
    expect(events()).toMatchObject([{ state: "arrived", randomId: true }, { state: "removed" }]);
    expect([messages.map(bytesOf), tag.ndef]).toEqual([[NDEF], textMessage("b")]);
  });

  test("a write for such a card does not go to one with a fixed ID that takes its place", async () => {
    const [other, { sim, hub, clock, events, lift }] = [TAGS.type4b(NDEF), await lying(passport(NDEF), 2000)];
    const lifting = lift();
    sim.place(other);
    const push = hub.push({ message: "b", serialNumber: events()[0].serialNumber }).catch(({ code }) => code);
    await lifting;
    expect([await clock.run(push), other.ndef]).toEqual(["TAG_LOST", NDEF]);
  });

  test("a card that announces ISO-DEP and ignores RATS arrives at once, and leaves once", async () => {
    const { events, lift } = await lying(new Type4Tag(undefined, { ats: false }), 1000);
    expect(events()).toMatchObject([{ state: "arrived", content: "none" }]);
    await lift();
    expect(events()).toMatchObject([{ state: "arrived" }, { state: "removed" }]);
  });

  test("a Classic clone that does so is read and written as Classic", async () => {
    const tag = new ClassicTag(NDEF, { claimsIsoDep: true, nfcid1: hex("C1D2E3F4") });
    const { events, messages, hub, clock } = await lying(tag, 1000);
    expect([events(), messages.map(bytesOf)]).toMatchObject([[{ technology: "mifare-classic", sak: "28" }], [NDEF]]);
    await clock.run(hub.push({ message: "b", target: "tag" }));
    expect(tag.ndef).toEqual(textMessage("b"));
  });
});

test.each(["type3", "type4b"] as const)("a %s tag is seen only once a type A tag has left the reader", async (kind) => {
  const { sim, clock, hub } = await rig();
  const lift = sim.place(TAGS.type2());
  await clock.advance(1000);
  sim.place(TAGS[kind]());
  await clock.advance(2000);
  const seen = hub.status().tags;
  lift();
  await clock.advance(2000);
  expect([seen, hub.status().tags]).toMatchObject([[{ technology: "type2" }], [{ technology: kind }]]);
});

test("a tag that lay there before a restart is delivered again if it missed the first polls", async () => {
  const { sim, clock, hub, messages } = await rig();
  vi.spyOn(hub.inbox.restingTags, "claim").mockReturnValue(true);
  await clock.advance(1500);
  sim.place(TAGS.type2(NDEF));
  await clock.advance(500);
  expect(messages.map(bytesOf)).toEqual([NDEF]);
});
