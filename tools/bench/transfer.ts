/** Transfers, timed by the phone from an open connection until Success is heard, or the message is whole. */
import { once } from "node:events";
import { deferred } from "../../src/base/deferred.ts";
import { type ServiceContext, snepPut, snepServer } from "../../src/index.ts";
import { PHONES, type PhoneProfile, type Simulator } from "../../src/sim/index.ts";
import { blobMessage } from "../../test/support/messages.ts";

export type Direction = "receive" | "send";
/** Both are the host's. */
export const WAYS = (["target", "initiator"] as const).flatMap((role) =>
  (["receive", "send"] as const).map((direction) => ({ role, direction })),
);

const android = PHONES["android-7"];
export const TIGHT: PhoneProfile = { ...android, link: { ...android.link, miu: 128 }, server: { miu: 128, window: 1 } };
export const ROOMY: PhoneProfile = { ...android, server: { miu: 2175, window: 2 } };
export const sized = (length: number, seed = 0): Buffer => blobMessage(length - 30, length + seed);

/** Resolves to the milliseconds that each message took. `after` is awaited before a received message's time stops. */
export async function transfer(
  sim: Simulator,
  phone: PhoneProfile,
  direction: Direction,
  messages: readonly Buffer[],
  after?: () => Promise<unknown>,
): Promise<number[]> {
  const { clock } = sim.air;
  const times: number[] = [];
  const done = deferred();
  const server = snepServer({
    name: "urn:nfc:sn:snep",
    sap: 4,
    ...phone.server,
    maxLength: 2 ** 21,
    put: () => void times.push(clock.now() - openedAt),
  });
  let openedAt = 0;
  const onConnection: typeof server.onConnection = async (connection, context) => {
    openedAt = clock.now();
    await server.onConnection?.(connection, context);
    if (times.length === messages.length) done.resolve();
  };
  const script = async (context: ServiceContext): Promise<void> => {
    if (direction === "send") await Promise.race([done.promise, once(context.signal, "abort")]);
    for (const ndef of direction === "receive" ? messages : []) {
      const connection = await context.connect(4, phone.client);
      const start = clock.now();
      await Promise.all([after?.(), snepPut(connection, ndef)]);
      times.push(clock.now() - start);
      await connection.close();
    }
  };
  await sim.touch(
    { ...phone, protocols: [] },
    { script, services: [{ ...server, onConnection }], limitMs: 300_000, findsWithinMs: 20_000 },
  );
  return times.length === messages.length ? times : messages.map(() => Number.NaN);
}
