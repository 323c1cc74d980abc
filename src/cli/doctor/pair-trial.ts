/** What the trials between two readers have in common. */
import { type Clock, sleep } from "../../base/clock.ts";
import { codeOf, LlcpdError } from "../../base/errors.ts";
import type { Random } from "../../base/random.ts";
import { encodeMessage } from "../../ndef/encoder.ts";
import type { Radios } from "../../pn532/pn532.ts";

/** How long the two readers get to find each other. */
export const FIND_MS = 1500;
/** The pause before each poll. It lets the other reader begin to listen, and resets it after a failed try. */
const POLL_PAUSE_MS = 50;

/** Two chips that have been set up and face each other. */
export interface Setting {
  readonly clock: Clock;
  readonly random: Random;
  readonly initiator: Radios;
  readonly target: Radios;
}

export interface Outcome {
  /** Undefined if the trial passed. */
  readonly problem?: string;
  readonly overflowed?: boolean;
  readonly bytesPerMs?: number;
}

/** Something other than the second reader has answered. Nothing is read from it or written to it. */
export class StrangerError extends LlcpdError<"STRANGER"> {
  constructor() {
    super("STRANGER", "a phone or a tag is near the readers");
  }
}

/** A message with a payload of that many bytes, among them every value. */
export function testMessage(bytes: number): Buffer {
  const payload = Uint8Array.from({ length: bytes }, (_, index) => index * 167);
  return encodeMessage([{ recordType: "unknown", payload }]);
}

/** The same radio, with some of its methods replaced. */
export function replacing<Given extends object>(radio: Given, methods: Partial<Given>): Given {
  return new Proxy(radio, {
    get: (_, name) => Reflect.get(methods, name) ?? Reflect.get(Object(radio), name)?.bind(radio),
  });
}

/** Polls until it finds something or the time is up. In that case the field is left off. */
export async function pollUntilFound<T>(
  { clock, initiator }: Setting,
  poll: () => Promise<T | undefined>,
): Promise<T | undefined> {
  for (const deadline = clock.now() + FIND_MS; clock.now() < deadline; ) {
    await initiator.radio.fieldOff();
    await sleep(clock, POLL_PAUSE_MS);
    const found = await poll().catch((error: unknown) => {
      if (codeOf(error) !== "outside-field") throw error;
      return undefined;
    });
    if (found) return found;
  }
  await initiator.radio.fieldOff();
  return undefined;
}
