/** Random requests from three clients, against tags that come and go on two readers. */
import fc from "fast-check";
import { expect, test } from "vitest";
import { upTo } from "../support/arbitrary.ts";
import { textMessage } from "../support/messages.ts";
import { isLocked, numbered, serialOf, twoReaders } from "../support/two-readers.ts";

const READERS = ["sim", "sim2"];
const TAG_COUNT = 6;
const sometimes = <T>(value: fc.Arbitrary<T>, freq: number) => fc.option(value, { nil: undefined, freq });
const rarely = <T>(value: fc.Arbitrary<T>) => fc.oneof({ arbitrary: fc.constant(undefined), weight: 3 }, value);

const swap = fc.record({ on: upTo(1), put: sometimes(upTo(TAG_COUNT - 1), 5) });
const request = fc.record({
  kind: fc.constantFrom("push", "push and lock", "lock", "lock with message", "read"),
  client: upTo(2),
  /** Names the tag that was put on this reader last. */
  named: sometimes(upTo(1), 2),
  reader: rarely(fc.constantFrom(...READERS)),
  length: fc.constantFrom(8, 8, 40, 200),
  cancelMs: rarely(upTo(150)),
  timeoutMs: rarely(fc.integer({ min: 1, max: 400 })),
});
const steps = fc.array(fc.tuple(fc.oneof(swap, request, request), fc.oneof(upTo(100), upTo(500))), {
  minLength: 8,
  maxLength: 20,
});

async function run(script, seen: Set<string>) {
  const { hub, sim, sim2, clock, until, stop } = await twoReaders({ baud: 115200 });
  const tags = Array.from({ length: TAG_COUNT }, (_, number) => numbered(number));
  const tagOf = (serial: string) => tags[Number.parseInt(serial.slice(-2), 16)];
  /** Each tag as the answers so far have left it. */
  const known = new Map(tags.map((tag) => [tag, { memory: Buffer.from(tag.memory), locked: false }]));
  const isAsKnown = (tag) => tag.memory.equals(known.get(tag).memory);
  const [callers, placed, answers] = [[{}, {}, {}], [], []];
  const [lockTried, open] = [new Set<string>(), new Set<{ named: boolean }>()];
  const lastOn = new Map<number, number>();
  const lastPushed = new Map<object, string>();
  hub.on("change", (_name, event) => event.state === "removed" && lockTried.delete(event.serialNumber + event.reader));

  /** Checks the answer against the tag, and resolves to the tag that the request reached. */
  async function ask(method, params, options) {
    const entry = { named: params.serialNumber !== undefined };
    open.add(entry);
    const { value, error } = await hub[method](params, options).then(
      (value) => ({ value }),
      (error) => ({ error }),
    );
    open.delete(entry);
    const reached = value ?? error.tag;
    seen.add(`${method} ${error?.code ?? "done"}${error?.tag?.changed ? ", changed" : ""}`);
    if (!reached) return { error };
    const [tag, { serialNumber = reached.serialNumber, reader = reached.reader }] = [
      tagOf(reached.serialNumber),
      params,
    ];
    expect(reached).toMatchObject({ serialNumber, reader });
    if (method === "push") lastPushed.set(options.caller, serialNumber);
    if (method === "lock") lockTried.add(serialNumber + reader);
    // A tag that has been moved may be in the middle of a write on the other reader.
    if (error?.tag.changed === false && READERS[lastOn.get(tags.indexOf(tag))] !== reader) return { error };
    if (method === "read" || error?.tag.changed === false) expect(isAsKnown(tag)).toBe(true);
    if (method !== "lock" || error?.code === "CANCELLED") expect(isLocked(tag)).toBe(known.get(tag).locked);
    if (value && method === "lock") expect(tag.memory.readUInt16LE(10)).toBe(0xffff);
    if (value && params.message) expect(tag.ndef).toEqual(textMessage(params.message));
    if (value && method === "read") expect(value.ndef).toBe(tag.ndef.toString("base64"));
    known.set(tag, { memory: Buffer.from(tag.memory), locked: isLocked(tag) });
    return { error, serialNumber, ndef: tag.ndef };
  }

  async function submit({ kind, client, named, reader, length, cancelMs, timeoutMs }, index: number) {
    const cancel = new AbortController();
    if (cancelMs !== undefined) clock.after(cancelMs, () => cancel.abort());
    const serialNumber = named === undefined ? undefined : serialOf(placed[named]?.number ?? 0);
    const [params, options] = [
      { serialNumber, reader, timeoutMs },
      { signal: cancel.signal, caller: callers[client] },
    ];
    const message = `${index};`.padEnd(length, `${index};`);
    if (kind === "read") return ask("read", params, options);
    if (kind === "lock with message") return ask("lock", { ...params, message }, options);
    if (kind === "lock") {
      // With nothing else under way, a lock is for a tag that lies there unlocked, or for its client's last push.
      const lying = (open.size > 0 || serialNumber ? [] : hub.status().tags)
        .filter((tag) => (reader ?? tag.reader) === tag.reader && !lockTried.has(tag.serialNumber + tag.reader))
        .map((tag) => tag.serialNumber);
      const pushedTo = lastPushed.get(options.caller);
      const lock = await ask("lock", params, options);
      if (lying.length > 0 && lock.serialNumber) expect([...lying, pushedTo]).toContain(lock.serialNumber);
      return lock;
    }
    const pushing = ask("push", { ...params, message, target: "tag" }, options);
    if (kind === "push") return pushing;
    const [push, lock] = await Promise.all([pushing, ask("lock", {}, { caller: callers[client] })]);
    if (lock.serialNumber) expect(lock).toMatchObject({ serialNumber: push.serialNumber, ndef: textMessage(message) });
    if (push.error) expect([push.error.code, "STOPPED"]).toContain(lock.error?.code);
    return lock;
  }

  for (const [index, [step, pauseMs]] of script.entries()) {
    if ("kind" in step)
      answers.push(
        submit(step, index).then(
          () => undefined,
          (failure) => failure,
        ),
      );
    else {
      for (const each of placed) if (each && (each === placed[step.on] || each.number === step.put)) each.pull();
      // A hand takes a moment to the other reader. The first has answered for the tag by then.
      if (lastOn.get(step.put) === 1 - step.on) await clock.advance(300);
      lastOn.set(step.put, step.on);
      if (step.put !== undefined)
        placed[step.on] = { number: step.put, pull: [sim, sim2][step.on].place(tags[step.put]) };
    }
    await clock.advance(pauseMs);
  }
  await until(() => ![...open].some(({ named }) => named));
  await stop();
  for (const failure of await clock.run(Promise.all(answers))) if (failure) throw failure;
  expect(tags.map(isAsKnown)).toEqual(tags.map(() => true));
}

test("no tag changes but by a request that was for it, and every answer is true of its tag", async () => {
  const seen = new Set<string>();
  await fc.assert(
    fc.asyncProperty(steps, (script) => run(script, seen)),
    { numRuns: Number(process.env.RUNS ?? 60) },
  );
  const ways = ["push done", "lock done", "read done", "push TAG_LOST, changed", "push READ_ONLY", "lock TOO_SMALL"];
  expect([...seen]).toEqual(
    expect.arrayContaining([...ways, "lock CANCELLED", "lock TAG_LOST", "lock INVALID_PARAMS"]),
  );
});
