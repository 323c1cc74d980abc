/** One reader's search for phones and tags: it mostly listens, with short polls between and the field off after. */
import { sleep } from "../base/clock.ts";
import { orNothing, type TargetA, type TargetF } from "../base/radio.ts";
import type { DepLink } from "../dep/dep-link.ts";
import { activateAsInitiator, activateTarget, type InitiatorOptions, offersDep } from "../dep/initiator.ts";
import { answerActivation, randomIdentity, type TargetOptions } from "../dep/target.ts";
import type { Radios } from "../pn532/pn532.ts";
import type { ReaderContext } from "./context.ts";
import type { EmulationHandler } from "./emulation-handler.ts";
import type { PeerHandler } from "./peer-handler.ts";
import type { TagHandler } from "./tag-handler.ts";

/**
 * The time between rounds of polls. Each round costs processor time, so this is the longest that still serves a phone
 * that only listens within 350 ms. It varies, so that we cannot stay in step with a phone's own cycle.
 */
const LISTEN_MS = { min: 220, max: 260 };
/** With no polls to make, a listen ends only to see that the chip is still there. Each end can cut off a phone. */
const LISTEN_ONLY_MS = 1000;
/** Type B cards are rare, and each poll keeps the field on. */
const TYPE_B_POLL_EVERY = 3;
/** Active polls are rare: we cannot listen during one, and phones listen in passive mode too. */
const ACTIVE_POLL_EVERY = 6;

/** The handlers for phones, tags and the emulated tag. They keep their state when the chip is set up anew. */
export interface Handlers {
  readonly peers: PeerHandler;
  readonly tags?: TagHandler;
  readonly emulator?: EmulationHandler;
}

/** Serves the phone that a step has found. */
export type Serve = () => Promise<void>;

export class Discovery {
  /** True while the chip waits for a phone. Stopping may then abort at once. */
  listening = false;
  readonly #context: ReaderContext;
  readonly #radios: Radios;
  readonly #handlers: Handlers;
  readonly #options: InitiatorOptions & TargetOptions;
  readonly #onWorking: () => void;
  #rounds = 0;
  #pollNext = true;

  /** `onWorking` is called each time the radio has shown that it works, before any phone or tag is served. */
  constructor(context: ReaderContext, radios: Radios, handlers: Handlers, onWorking: () => void) {
    this.#onWorking = onWorking;
    const { clock, random, config } = context;
    this.#context = context;
    this.#radios = radios;
    this.#handlers = handlers;
    this.#options = { ...config.link, radio: radios.radio, clock, random, generalBytes: handlers.peers.generalBytes };
  }

  /** Polls or listens, whichever is due. After serving a phone it listens, as a phone that was cut off comes back. */
  async step(): Promise<Serve | undefined> {
    const polls = this.#pollNext && this.#context.config.role !== "target" && !this.#handlers.emulator?.expecting;
    const serve = await (polls ? this.#poll() : this.#listen());
    this.#pollNext = !polls && !serve;
    return serve;
  }

  async #poll(): Promise<Serve | undefined> {
    const { link, mode } = this.#context.config;
    const { radio, tagRadio } = this.#radios;
    const { tags } = this.#handlers;
    const round = this.#rounds++;
    const activate = (target: TargetA | TargetF | undefined): Promise<DepLink | undefined> | undefined =>
      target && offersDep(target) && (target.technology === "A" || link.rate > 106)
        ? activateTarget(target, this.#options)
        : undefined;

    const a = await radio.pollA();
    this.#onWorking();
    let dep = await activate(a);
    if (dep) return this.#link(dep);
    await tags?.polled("A", a, tagRadio);

    const f = await radio.pollF(212);
    dep = await activate(f);
    if (dep) return this.#link(dep);
    // Answers to both polls come from one device, such as another PN532, which the type A poll has reported.
    if (!a || !f) await tags?.polled("F", f && !offersDep(f) ? f : undefined, tagRadio);

    if (tags && round % TYPE_B_POLL_EVERY === 1) {
      await tags.polled("B", a ? undefined : await tagRadio.pollB(), tagRadio);
    }
    // An active poll never shares a round with type B.
    if (mode !== "passive" && round % ACTIVE_POLL_EVERY === 2) {
      dep = await activateAsInitiator({ rate: 106, active: true }, this.#options);
    }
    if (dep) return this.#link(dep);
    await radio.fieldOff();
    return undefined;
  }

  async #listen(): Promise<Serve | undefined> {
    const { config, clock, random, signal } = this.#context;
    const { emulator } = this.#handlers;
    if (config.role === "initiator") {
      await sleep(clock, this.#listenMs(), signal);
      return undefined;
    }
    const identity = { ...(emulator?.identity ?? randomIdentity(random)), passiveOnly: config.mode === "passive" };
    this.listening = true;
    const activation = await orNothing(this.#radios.radio.listen(identity, this.#listenMs()));
    this.listening = false;
    this.#onWorking();
    if (!activation) return undefined;
    const dep = await answerActivation(activation, identity, this.#options);
    return dep
      ? this.#link(dep)
      : emulator && ((): Promise<void> => emulator.serve(activation, identity, this.#radios));
  }

  #listenMs(): number {
    const { config, random } = this.#context;
    if (config.role !== "target" || this.#handlers.emulator?.expecting) {
      return LISTEN_MS.min + random() * (LISTEN_MS.max - LISTEN_MS.min);
    }
    // The reader counts as up only after its first step, so the first listen is short.
    return this.#rounds++ === 0 ? LISTEN_MS.min : LISTEN_ONLY_MS;
  }

  #link(dep: DepLink): Serve {
    return async (): Promise<void> => {
      const { peers, emulator } = this.#handlers;
      emulator?.endTouch();
      if ((await peers.serve(dep)) === "no Beam") emulator?.fallBack();
    };
  }
}
