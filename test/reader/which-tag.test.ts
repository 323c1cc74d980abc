/** Which tag a request goes to, with two readers and several clients, and what its answer says of that tag. */
import { describe, expect, test } from "vitest";
import { encodeMessage } from "../../src/ndef/index.ts";
import { TAGS } from "../../src/sim/index.ts";
import { textMessage } from "../support/messages.ts";
import { watch } from "../support/script.ts";
import { isLocked, numbered, serialOf, stateOf, twoReaders } from "../support/two-readers.ts";

const [ONE, TWO] = [1, 2].map(serialOf);
const TOO_LONG = "x".repeat(200);
const tags = () => [1, 2, 3].map(numbered);

describe("a request that names its tag", () => {
  test("reaches that tag as often as it is asked, also after a refusal, and spares the other reader's", async () => {
    const [[a, b], { hub, lay, outcome }] = [tags(), await twoReaders()];
    await lay(a);
    await lay(b, "sim2");
    const outcomes = [];
    for (const message of ["first", TOO_LONG, "second"]) {
      outcomes.push(await outcome(hub.push({ message, serialNumber: TWO })));
    }
    outcomes.push(await outcome(hub.lock({ serialNumber: "04 00-00000000 02" })));
    expect([outcomes, stateOf(a), stateOf(b)]).toEqual([[TWO, "TOO_SMALL", TWO, TWO], "old", "second, locked"]);
  });

  test.each(["push", "lock", "read"] as const)(
    "a %s fails when that tag has gone, and waits for no other",
    async (kind) => {
      const [[a, b], { hub, sim, lay, outcome }] = [tags(), await twoReaders()];
      const ask = (more = {}) =>
        outcome(hub[kind]({ ...(kind !== "read" && { message: "new" }), serialNumber: ONE, ...more }));
      const before = await ask();
      const { pull } = await lay(a);
      const elsewhere = await ask({ reader: "sim2" });
      pull();
      sim.place(b);
      expect([before, elsewhere, await ask(), stateOf(a), stateOf(b)]).toEqual([
        ...Array(3).fill("TAG_LOST"),
        "old",
        "old",
      ]);
    },
  );

  test("finds a tag that has just been moved to the other reader", async () => {
    const [[a], { hub, lay, clock }] = [tags(), await twoReaders()];
    (await lay(a)).pull();
    await lay(a, "sim2");
    expect(hub.status().tags).toHaveLength(2);
    expect(await clock.run(hub.push({ message: "new", serialNumber: ONE }))).toMatchObject({ reader: "sim2" });
  });

  test("fails when its reader is pulled", async () => {
    const [[a], { hub, sim, lay, outcome }] = [tags(), await twoReaders()];
    await lay(a);
    sim.cable.unplug();
    expect([await outcome(hub.push({ message: "new", serialNumber: ONE })), stateOf(a)]).toEqual(["TAG_LOST", "old"]);
  });

  test.each([
    [{ serialNumber: "" }, "serialNumber"],
    [{ serialNumber: "04:a1:b2:zz" }, "serialNumber"],
    [{ serialNumber: ONE, target: "peer" }, "serialNumber"],
    [{ serialNumber: ONE, repeat: true }, "repeat"],
    [{ serialNumber: ONE, service: "urn:nfc:sn:snep" }, "service"],
    [{ reader: "" }, "reader"],
  ])("%j is refused for its %s", async (params, field) => {
    await expect((await twoReaders()).hub.push({ message: "a", ...params })).rejects.toMatchObject({ field });
  });
});

describe.each([{}, { role: "initiator" }, { emulateTag: true }, { harsh: true }] as const)("with %j", (settings) => {
  test.each(["type2", "type3", "type4a", "type4b", "mifare-classic"] as const)(
    "a lying %s tag is served without waiting for a poll",
    async (kind) => {
      const [tag, { hub, lay, clock }] = [TAGS[kind](), await twoReaders({ ...settings, pollMs: 1500 })];
      await lay(tag);
      const [start, { serialNumber }] = [clock.now(), hub.status().tags[0]];
      await clock.run(hub.push({ message: "unnamed", target: "tag" }));
      await clock.run(hub.push({ message: "named", serialNumber }));
      expect([tag.ndef, clock.now() - start < 700]).toEqual([textMessage("named"), true]);
    },
  );
});

describe("a lock with no name and no message", () => {
  test.each([
    ["succeeds", "new", TWO, "new, locked"],
    ["fails", TOO_LONG, "TOO_SMALL", "old"],
  ])("shares the fate of the push before it, which %s", async (_name, message, expected, state) => {
    const [[a, b, c], { hub, lay, outcome, clock }] = [tags(), await twoReaders()];
    await lay(a, "sim2");
    await outcome(hub.push({ message: "earlier", serialNumber: ONE }));
    const requests = [hub.push({ message, target: "tag" }), hub.lock({})].map(watch);
    const { lift } = await lay(b);
    await clock.advance(500);
    await lift();
    await lay(c);
    await clock.advance(500);
    expect(requests.map(({ value, error }) => value?.serialNumber ?? error.code)).toEqual([expected, expected]);
    expect([a, b, c].map(stateOf)).toEqual(["earlier", state, "old"]);
  });

  test("that waits for the next tag passes over one whose write fails", async () => {
    const [[a, b], { hub, sim, lay, outcome, clock }] = [tags(), await twoReaders()];
    watch(hub.push({ message: TOO_LONG, target: "tag" }));
    const [behindPush, next] = [hub.lock({}), hub.lock({})];
    watch(behindPush);
    watch(next);
    const { lift } = await lay(a);
    expect(await outcome(behindPush)).toBe("TOO_SMALL");
    await clock.advance(300);
    await lift();
    sim.place(b);
    expect([await outcome(next), stateOf(a)]).toEqual([TWO, "old"]);
  });

  test("fails if the tag is lifted after its push", async () => {
    const [[a, b], { hub, sim, lay, outcome }] = [tags(), await twoReaders()];
    const { pull } = await lay(a);
    await outcome(hub.push({ message: "new", target: "tag" }));
    pull();
    sim.place(b);
    expect([await outcome(hub.lock({})), stateOf(a), stateOf(b)]).toEqual(["TAG_LOST", "new", "old"]);
  });

  test("fails if its push is cancelled, or goes to a phone", async () => {
    const [{ hub, touch, outcome }, cancel] = [await twoReaders(), new AbortController()];
    watch(hub.push({ message: "a", target: "tag" }, { signal: cancel.signal }));
    const first = hub.lock({});
    cancel.abort();
    expect(await outcome(first)).toBe("CANCELLED");
    watch(hub.push({ message: "a", target: "any" }));
    const second = watch(hub.lock({}));
    await touch("android-7");
    expect([second.error.code, hub.status().queued]).toEqual(["TAG_LOST", 0]);
  });

  test.each([
    ["the same client", {}],
    ["another client", { caller: {} }],
  ])("from %s fails once if the tag that was just written has been removed", async (_name, options) => {
    const [[a, b], { hub, lay, outcome }] = [tags(), await twoReaders()];
    const { lift } = await lay(a);
    await outcome(hub.push({ message: "new", target: "tag" }));
    await lift();
    await lay(b);
    expect([await outcome(hub.lock({}, options)), stateOf(b)]).toEqual(["TAG_LOST", "old"]);
    expect(await outcome(hub.lock({}, options))).toBe(TWO);
  });

  test("is free of a push that was answered 10 s ago", async () => {
    const [[a, b], { hub, lay, outcome, clock }] = [tags(), await twoReaders({ pollMs: 1000 })];
    const { lift } = await lay(a);
    await outcome(hub.push({ message: "new", target: "tag" }));
    await lift();
    await lay(b);
    await clock.advance(10_000);
    expect(await outcome(hub.lock({}))).toBe(TWO);
  });

  test.each([
    [{ message: "new", serialNumber: TWO }, {}, "TAG_LOST"],
    [{ message: 7, target: "tag" }, {}, "INVALID_PARAMS"],
    [{ message: 7, serialNumber: ONE }, { serialNumber: ONE }, "INVALID_PARAMS"],
    [{ message: TOO_LONG, serialNumber: ONE }, { serialNumber: ONE }, "TOO_SMALL"],
    [{ message: TOO_LONG, target: "tag" }, { serialNumber: ONE }, "UNSUPPORTED_OPERATION"],
  ])("sent along with the push %j, which fails, locks nothing", async (push, lock, code) => {
    const [[a], { hub, lay, outcome }] = [tags(), await twoReaders()];
    await lay(a);
    watch(hub.push(push));
    expect([await outcome(hub.lock(lock)), stateOf(a)]).toEqual([code, "old"]);
  });

  test("does not lock a tag whose write has failed, until the lock names it", async () => {
    const [[a], { hub, lay, outcome }] = [tags(), await twoReaders()];
    await lay(a);
    await outcome(hub.push({ message: TOO_LONG, target: "tag" }, { caller: {} }));
    expect([await outcome(hub.lock({})), stateOf(a)]).toEqual(["UNSUPPORTED_OPERATION", "old"]);
    expect(await outcome(hub.lock({ serialNumber: ONE }))).toBe(ONE);
  });

  test("follows another client's push only if no tag lies there to be locked", async () => {
    const [[a, b], { hub, lay, outcome }] = [tags(), await twoReaders()];
    const { lift } = await lay(a);
    await outcome(hub.push({ message: "new", target: "tag" }, { caller: {} }));
    watch(hub.push({ message: TOO_LONG, target: "any" }, { caller: {} }));
    expect(await outcome(hub.lock({}, { caller: {} }))).toBe(ONE);
    const second = hub.lock({}, { caller: {} });
    await lift();
    watch(second);
    await lay(b);
    expect([await outcome(second), stateOf(a), stateOf(b)]).toEqual(["TOO_SMALL", "new, locked", "old"]);
  });

  test.each(["sim2", undefined])("stays with its own push through another client's lock on %s", async (reader) => {
    const [[a, b, c], { hub, lay, outcome }] = [tags(), await twoReaders()];
    const [mine, theirs] = [{ caller: {} }, { caller: {} }];
    const { lift } = await lay(a);
    await outcome(hub.push({ message: "mine", target: "tag", reader: "sim" }, mine));
    await lift();
    await lay(b, "sim2");
    await outcome(hub.lock({ reader }, theirs));
    await lay(c);
    expect([await outcome(hub.lock({ reader: "sim" }, mine)), stateOf(c)]).toEqual(["TAG_LOST", "old"]);
  });

  test("stays with its client's push on that reader through the client's work on another", async () => {
    const [[a, b, c], { hub, lay, outcome }] = [tags(), await twoReaders()];
    const mine = { caller: {} };
    const { lift } = await lay(a);
    await lay(b, "sim2");
    for (const reader of ["sim", "sim2"]) await outcome(hub.push({ message: "mine", target: "tag", reader }, mine));
    await outcome(hub.lock({ reader: "sim2" }, mine));
    await lift();
    await lay(c);
    const last = await outcome(hub.lock({ reader: "sim" }, mine));
    expect([last, stateOf(b), stateOf(c)]).toEqual(["TAG_LOST", "mine, locked", "old"]);
  });

  test("follows its own client's push, and not another's", async () => {
    const [[a, b], { hub, lay, until }] = [tags(), await twoReaders()];
    const [mine, theirs] = [{ caller: {} }, { caller: {} }];
    watch(hub.push({ message: "mine", target: "tag" }, mine));
    const last = watch(hub.push({ message: "theirs", target: "tag" }, theirs));
    const lock = watch(hub.lock({}, mine));
    const { lift } = await lay(a);
    await until(() => lock.settled);
    await lift();
    await lay(b);
    await until(() => last.settled);
    expect([stateOf(a), stateOf(b)]).toEqual(["mine, locked", "theirs"]);
  });
});

test.each([undefined, "new"])(
  "a lock with the message %s is refused between two lying tags, and names both",
  async (message) => {
    const [[a, b], { hub, lay, outcome }] = [tags(), await twoReaders()];
    await lay(a);
    await lay(b, "sim2");
    await expect(hub.lock({ message })).rejects.toThrow(`${ONE} on sim or ${TWO} on sim2`);
    expect([await outcome(hub.lock({ message, reader: "sim2" })), isLocked(a), isLocked(b)]).toEqual([
      TWO,
      false,
      true,
    ]);
  },
);

test.each(["", " \n", { records: [{ recordType: "empty" }] }, { records: [{ recordType: "mime", payload: "" }] }])(
  "a lock with the empty message %j is refused",
  async (message) => {
    await expect((await twoReaders()).hub.lock({ message })).rejects.toMatchObject({ field: "message" });
  },
);

test("reader keeps a push from the tag, the phone and the emulated tag of another reader", async () => {
  const [[a], { hub, sim2, lay, touch, clock }] = [tags(), await twoReaders({ emulateTag: true })];
  const push = watch(hub.push({ message: "new", target: "any", reader: "sim2" }));
  await (await lay(a)).lift();
  for (const phone of ["android-7", "iphone", "no-beam"] as const) expect((await touch(phone)).received).toEqual([]);
  expect([stateOf(a), push.settled]).toEqual(["old", false]);
  expect((await clock.run(sim2.touch("android-7"))).received).toMatchObject([{ ndef: textMessage("new") }]);
});

test("a push that names no tag passes over one that has just been lifted", async () => {
  const [[a, b], { hub, sim, lay, outcome, clock }] = [tags(), await twoReaders()];
  (await lay(a)).pull();
  clock.after(200, () => sim.place(b));
  expect(await outcome(hub.push({ message: "new", target: "tag" }))).toBe(TWO);
});

describe("a program for one tag after another, which names none", () => {
  const push = (hub, message: string) => hub.push({ message, target: "tag" });
  const each = (step) => async (hub) => {
    for (const text of ["a", "b", "c"]) await step(hub, text);
  };
  const all = (step) => (hub) => Promise.all(["a", "b", "c"].map((text) => step(hub, text)));
  const LOCKED = ["a, locked", "b, locked", "c, locked"];
  test.each([
    ["a loop of pushes", each(push), ["a", "b", "c"]],
    ["a queue of pushes", all(push), ["a", "b", "c"]],
    ["a loop of locks", each((hub) => hub.lock({})), Array(3).fill("old, locked")],
    ["a queue of locks", all((hub) => hub.lock({})), Array(3).fill("old, locked")],
    ["a loop of locks with messages", each((hub, message) => hub.lock({ message })), LOCKED],
    ["a queue of locks with messages", all((hub, message) => hub.lock({ message })), LOCKED],
    ["a loop that pushes and then locks", each((hub, text) => push(hub, text).then(() => hub.lock({}))), LOCKED],
    ["a queue of pushes, each with its lock", all((hub, text) => Promise.all([push(hub, text), hub.lock({})])), LOCKED],
    ["a queue of pushes, and a lock after each", all((hub, text) => push(hub, text).then(() => hub.lock({}))), LOCKED],
  ])("%s", async (_name, program, expected) => {
    const [three, { hub, lay, clock }] = [tags(), await twoReaders({ baud: 115200 })];
    let running: ReturnType<typeof watch> | undefined;
    for (const tag of three) {
      const { lift } = await lay(tag);
      running ??= watch(program(hub));
      await clock.advance(900);
      await lift();
    }
    expect([three.map(stateOf), running.settled, running.error]).toEqual([expected, true, undefined]);
  });
});

describe("an answer", () => {
  test.each(["push", "lock"] as const)("to a %s is true of the tag, whenever it is cancelled", async (kind) => {
    const [{ hub, lay, clock }, seen] = [await twoReaders(), [] as string[]];
    for (let number = 1; !seen.at(-1)?.startsWith("done"); number++) {
      const [tag, cancel] = [numbered(number), new AbortController()];
      const { lift } = await lay(tag);
      clock.after(5 * number, () => cancel.abort());
      const request = hub[kind]({ message: "new", serialNumber: serialOf(number) }, { signal: cancel.signal });
      const answer = await clock.run(
        request.then(() => "done").catch((error) => `${error.code} ${error.tag?.changed ?? false}`),
      );
      const aborted = cancel.signal.aborted;
      await lift();
      expect(aborted).toBe(true);
      if (seen.at(-1) !== `${answer}: ${stateOf(tag)}`) seen.push(`${answer}: ${stateOf(tag)}`);
    }
    expect(seen).toEqual(
      kind === "push"
        ? ["CANCELLED false: old", "done: new"]
        : ["CANCELLED false: old", "CANCELLED true: new", "done: new, locked"],
    );
  });

  test("after a stop in the middle of a write is the write's own", async () => {
    const [[a], { hub, lay, clock, stop }] = [tags(), await twoReaders()];
    await lay(a);
    const [push, lock] = [hub.push({ message: "y".repeat(100), serialNumber: ONE }), hub.lock({})].map(watch);
    await clock.advance(80);
    await stop();
    expect([push.value?.serialNumber, lock.error.code, stateOf(a)]).toEqual([ONE, "STOPPED", "y".repeat(100)]);
  });

  test.each([
    ["the tag is pulled away", "TAG_LOST"],
    ["the reader is unplugged", "IO_ERROR"],
  ])("says that a write had begun when %s", async (_name, code) => {
    const [[a], { hub, sim, lay, clock }] = [tags(), await twoReaders()];
    const { pull } = await lay(a);
    clock.after(80, code === "TAG_LOST" ? pull : () => sim.cable.unplug());
    await expect(clock.run(hub.push({ message: "y".repeat(100), serialNumber: ONE }))).rejects.toMatchObject({
      code,
      tag: { serialNumber: ONE, reader: "sim", changed: true },
    });
    await clock.advance(200);
    expect(hub.status().tags[0]?.content).not.toBe("message");
  });
});

describe("read", () => {
  test("gives what the lying tag holds now, and stores nothing", async () => {
    const [[a], { hub, lay, clock, messages }] = [tags(), await twoReaders()];
    await lay(a);
    await clock.run(hub.push({ message: "new", serialNumber: ONE }));
    const ndef = textMessage("new").toString("base64");
    const fields = { serialNumber: ONE, reader: "sim", chip: "NTAG213", content: "message", writable: true };
    expect(await clock.run(hub.read({}))).toMatchObject({ ...fields, ndef, records: [{ text: "new" }] });
    expect(messages).toHaveLength(1);
  });

  test.each([
    ["type2-blank", undefined, "empty"],
    ["no-ndef", undefined, "none"],
    ["type3", encodeMessage([{ recordType: "text", text: "a" }]).subarray(0, 6), "unreadable"],
  ] as const)("waits for the next tag, a %s one, and leaves it to a push as well", async (kind, ndef, content) => {
    const { hub, sim, until } = await twoReaders();
    const requests = [hub.push({ message: "new", target: "tag" }), hub.read({}), hub.read({})].map(watch);
    sim.place(TAGS[kind](ndef));
    await until(() => requests.every(({ settled }) => settled));
    expect(requests.slice(1)).toMatchObject(Array(2).fill({ value: { content, ndef: "", records: [] } }));
  });
});

test("status lists each request that waits, and never its message", async () => {
  const [[a], { hub, lay, clock }] = [tags(), await twoReaders()];
  await lay(a);
  watch(hub.push({ message: "secret", repeat: true }));
  await clock.advance(300);
  watch(hub.push({ message: "secret", target: "tag", reader: "sim2" }));
  watch(hub.lock({ message: "secret", serialNumber: ONE }));
  expect(hub.status().waiting).toEqual([
    { kind: "push", target: "peer", repeat: true, ageMs: 300 },
    { kind: "push", target: "tag", reader: "sim2", ageMs: 0 },
    { kind: "lock", target: "tag", serialNumber: ONE, ageMs: 0 },
  ]);
});

test("a client that reads without a pause keeps neither a phone nor a removal from being seen", async () => {
  const [[a], { hub, lay, touch, messages }] = [tags(), await twoReaders()];
  const { lift } = await lay(a);
  const readOn = () => hub.read({ serialNumber: ONE }).then(readOn, () => hub.status().tags.length > 0 && readOn());
  void readOn();
  await touch("android-7", { send: textMessage("hello") });
  await lift();
  expect(messages.map(({ via }) => via)).toEqual(["tag", "snep"]);
});
