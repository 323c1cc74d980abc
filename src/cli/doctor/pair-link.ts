/** A trial between two readers: one polls, the other listens, and each pushes a message to the other by SNEP. */
import { type Clock, sleep } from "../../base/clock.ts";
import { deferred } from "../../base/deferred.ts";
import { messageOf } from "../../base/errors.ts";
import { silentLog } from "../../base/log.ts";
import type { BitRate, Mode, Radio } from "../../base/radio.ts";
import type { DepLink } from "../../dep/dep-link.ts";
import { activateAsInitiator, activateTarget, type InitiatorOptions, offersDep } from "../../dep/initiator.ts";
import { activateAsTarget, type TargetOptions } from "../../dep/target.ts";
import { encodeGeneralBytes, type LinkParameters, MAX_MIU, VERSION_1_1 } from "../../llcp/parameters.ts";
import { beam } from "../../services/beam.ts";
import { register } from "../../services/registry.ts";
import type { ServiceContext } from "../../services/service.ts";
import { ServiceHost } from "../../services/service-host.ts";
import { defaultSnepServer } from "../../services/snep/snep-server.ts";
import {
  FIND_MS,
  type Outcome,
  pollUntilFound,
  replacing,
  type Setting,
  StrangerError,
  testMessage,
} from "./pair-trial.ts";

export interface LinkPlan {
  readonly poll: Mode;
  /** The bit rate to move to once the target has answered. */
  readonly rate: BitRate;
  /** The size of each message. */
  readonly bytes: number;
  /** The target waits this long before it asks its chip for each frame, so that the frame is there first. */
  readonly askLateMs?: number;
}

/** No phone announces this link timeout, so the general bytes tell the other reader from a phone nearby. */
const LINK: LinkParameters = { version: VERSION_1_1, miu: MAX_MIU, ltoMs: 1010, wks: 0x0013 };
const GENERAL_BYTES = encodeGeneralBytes(LINK);
/** The daemon's defaults. */
const DEP = { lr: 3, wt: 9 };
/** Far more than the slowest line needs. */
const LIMIT = { baseMs: 3000, perByteMs: 1 };

export async function tryLink({ poll, rate, bytes, askLateMs }: LinkPlan, setting: Setting): Promise<Outcome> {
  const { clock, random, initiator, target } = setting;
  const options = (radio: Radio): TargetOptions => ({
    ...DEP,
    radio,
    clock,
    random,
    generalBytes: GENERAL_BYTES,
  });
  const ndef = testMessage(bytes);
  const exchange = new Exchange(clock, ndef);
  const polling = pollUntilFound(setting, () => activate(poll, { ...options(initiator.radio), rate }));
  const receive = (timeoutMs: number): Promise<Buffer> =>
    sleep(clock, askLateMs ?? 0).then(() => target.radio.receive(timeoutMs));
  const listening = activateAsTarget(FIND_MS, options(askLateMs ? replacing(target.radio, { receive }) : target.radio));
  const ends = await Promise.allSettled([polling, listening].map(async (found) => exchange.run(await found)));
  for (const end of ends) if (end.status === "rejected") throw end.reason;
  return exchange.outcome;
}

async function activate(poll: Mode, options: InitiatorOptions): Promise<DepLink | undefined> {
  if (poll.active) return activateAsInitiator(poll, options);
  const found = await (poll.rate === 106 ? options.radio.pollA() : options.radio.pollF(poll.rate));
  if (found && !offersDep(found)) throw new StrangerError();
  return found && activateTarget(found, options);
}

/** The initiator pushes first, and the target once it has that message. Both ends of the link run here. */
class Exchange {
  readonly #clock: Clock;
  readonly #ndef: Buffer;
  readonly #firstArrived = deferred();
  readonly #over = new AbortController();
  #arrived = 0;
  #pushed = 0;
  #pushMs = 0;
  #problem: string | undefined;
  #overflowed = false;

  constructor(clock: Clock, ndef: Buffer) {
    this.#clock = clock;
    this.#ndef = ndef;
  }

  get outcome(): Outcome {
    if (this.#overflowed) return { problem: "long frames overflow the target's chip", overflowed: true };
    if (this.#pushed < 2 || this.#arrived < 2) return { problem: this.#problem ?? "no link came up" };
    return { bytesPerMs: (2 * this.#ndef.length) / this.#pushMs };
  }

  async run(dep: DepLink | undefined): Promise<void> {
    if (!dep) return;
    const ours = dep.generalBytes.equals(GENERAL_BYTES);
    if (ours) await this.#serve(dep);
    await dep.release();
    this.#overflowed ||= dep.overflowed;
    if (!ours) throw new StrangerError();
  }

  async #serve(dep: DepLink): Promise<void> {
    const onLink = async (context: ServiceContext): Promise<void> => {
      if (dep.role === "target") await this.#firstArrived.promise;
      await this.#push(context).catch((error: unknown) => this.#fail(messageOf(error)));
    };
    const host = new ServiceHost({
      services: register([defaultSnepServer(this.#ndef.length), { name: "doctor", onLink }]),
      local: LINK,
      remote: LINK,
      clock: this.#clock,
      log: silentLog,
      serviceTimeoutMs: Infinity,
      signal: this.#over.signal,
      onUp: () => {},
      deliver: async (ndef, { confirm }) => {
        if (ndef.equals(this.#ndef)) this.#arrived++;
        else this.#fail("a message arrived damaged");
        await confirm?.();
        this.#firstArrived.resolve();
      },
    });
    const limitMs = LIMIT.baseMs + 2 * this.#ndef.length * LIMIT.perByteMs;
    void sleep(this.#clock, limitMs, this.#over.signal).then(() => this.#fail("the pushes did not end in time"));
    this.#fail(await host.run(dep).finally(() => this.#firstArrived.resolve()));
  }

  async #push(context: ServiceContext): Promise<void> {
    const startedAt = this.#clock.now();
    await beam(context, this.#ndef, { protocols: ["snep"] });
    this.#pushMs += this.#clock.now() - startedAt;
    if (++this.#pushed === 2) this.#over.abort();
  }

  /** Ends the link. The first reason is kept, and counts only if the pushes have not both gone through. */
  #fail(problem: string): void {
    this.#problem ??= problem;
    this.#over.abort();
  }
}
