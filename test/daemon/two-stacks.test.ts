import fc from "fast-check";
import { expect, test } from "vitest";
import { bytes } from "../../src/base/bytes.ts";
import { deferred } from "../../src/base/deferred.ts";
import { LlcpdError, type Service, type ServiceContext, snepPut, snepServer } from "../../src/index.ts";
import { Simulator, VirtualClock } from "../../src/sim/index.ts";
import { upTo } from "../support/arbitrary.ts";
import { blobMessage } from "../support/messages.ts";
import { rig } from "../support/rig.ts";

const miu = fc.oneof(fc.constantFrom(128, 2175), fc.integer({ min: 128, max: 2175 }));
const limits = fc.record({ miu, window: fc.integer({ min: 1, max: 15 }) });
const side = fc.record({
  link: fc.record({ miu, lr: upTo(3), rate: fc.constantFrom(106, 212, 424) }),
  server: limits,
  readDelayMs: fc.constantFrom(0, 0, 5, 300),
  connections: fc.array(
    fc.record({ limits, snep: fc.boolean(), sizes: fc.array(upTo(3000), { minLength: 1, maxLength: 4 }) }),
    { maxLength: 4 },
  ),
});
const chance = fc.constantFrom(0, 0.02, 0.1, 0.3);

/** What one connection tried to send, and how far it got. */
interface Sending {
  readonly messages: Buffer[];
  confirmed: number;
  error?: unknown;
}

/** A daemon's services: two servers that record what comes, and clients that send on the first link. */
function servicesOf(plan, base: number) {
  const received: Buffer[] = [];
  const streams: Buffer[][] = [];
  const sendings: Sending[] = plan.connections.map(({ sizes }, c) => ({
    messages: sizes.map((size, m) => blobMessage(size + 8, base + 10 * c + m)),
    confirmed: 0,
  }));
  const done = deferred();
  const send = async (context: ServiceContext, sending: Sending, { limits, snep }) => {
    const connection = await context.connect(snep ? "snep" : "stream", limits);
    for (const message of sending.messages) {
      await (snep ? snepPut(connection, message) : connection.send(message).then(() => connection.flush()));
      sending.confirmed++;
    }
    await connection.close();
  };
  let started = false;
  const services: Service[] = [
    snepServer({ name: "snep", ...plan.server, put: ({ ndef }) => void received.push(ndef) }),
    {
      name: "stream",
      ...plan.server,
      async onConnection(connection, context) {
        const units: Buffer[] = [];
        streams.push(units);
        for await (const unit of connection) await context.sleep(plan.readDelayMs * Math.min(1, units.push(unit)));
      },
      async onLink(context) {
        if (started) return;
        started = true;
        await Promise.all(
          sendings.map((sending, c) =>
            send(context, sending, plan.connections[c]).catch((error) => Object.assign(sending, { error })),
          ),
        );
        done.resolve();
      },
    },
  ];
  return { services, sendings, received, streams, plan, done: done.promise };
}

function check(sender, receiver, faultless: boolean) {
  let puts = 0;
  for (const [c, { messages, confirmed, error }] of sender.sendings.entries()) {
    if (error || confirmed < messages.length) expect([faultless, error]).toEqual([false, expect.any(LlcpdError)]);
    if (sender.plan.connections[c].snep) {
      const arrived = receiver.received.filter((ndef) => messages.some((message) => message.equals(ndef)));
      expect(arrived).toEqual(messages.slice(0, Math.max(confirmed, Math.min(arrived.length, confirmed + 1))));
      puts += arrived.length;
    } else {
      const stream =
        receiver.streams.map((units) => bytes(...units)).find((data) => data.includes(messages[0].subarray(0, 38))) ??
        bytes();
      expect(stream).toEqual(bytes(...messages).subarray(0, stream.length));
      expect(stream.length).toBeGreaterThanOrEqual(bytes(...messages.slice(0, confirmed)).length);
    }
  }
  expect(receiver.received).toHaveLength(puts);
}

test("between two llcpd stacks, each message arrives once, whole and in order, or its sender gets an error", async () => {
  const outcomes = { confirmed: 0, failed: 0 };
  const property = fc.asyncProperty(side, side, chance, chance, fc.nat(), async (planA, planB, loss, damage, seed) => {
    const clock = new VirtualClock();
    const simA = new Simulator({ clock, seed });
    const [a, b] = [servicesOf(planA, 1000), servicesOf(planB, 2000)];
    const faults = { name: "faults", onLink: () => void Object.assign(simA.air.faults, { loss, damage }) };
    const rigs = [
      await rig({ sim: simA, seed, link: planA.link, services: [...a.services, faults] }),
      await rig({
        sim: new Simulator({ air: simA.air, seed: seed + 1 }),
        seed: seed + 1,
        link: planB.link,
        services: b.services,
      }),
    ];
    await clock.run(Promise.all([a.done, b.done]));
    for (const { stop } of rigs) await stop();
    check(a, b, loss + damage === 0);
    check(b, a, loss + damage === 0);
    for (const { error } of [...a.sendings, ...b.sendings]) outcomes[error ? "failed" : "confirmed"]++;
  });
  const numRuns = Number(process.env.RUNS ?? 45);
  await fc.assert(property, { numRuns });
  // Both ends of the promise were put to the test.
  expect([outcomes.confirmed > (numRuns * 2) / 3, outcomes.failed > (numRuns * 2) / 15]).toEqual([true, true]);
});
