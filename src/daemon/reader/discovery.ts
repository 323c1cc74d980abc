import { sleep } from "../../base/clock.ts";
import type { Mode, Radio } from "../../base/radio.ts";
import { activateAsInitiator } from "../../dep/initiator.ts";
import type { DepLink, DepOptions } from "../../dep/link.ts";
import { activateAsTarget } from "../../dep/target.ts";
import type { ReaderContext } from "./context.ts";

/** The time between polls. It varies, so that we cannot stay in step with a phone's own cycle. */
const LISTEN_MS = { min: 170, max: 230 };
/** After a link, a phone that was sending comes straight back. Its polls come every 500 ms. */
const LISTEN_AFTER_LINK_MS = 230;
/** An active poll leaves us deaf for 50 ms, and phones listen in passive mode too. */
const ACTIVE_POLL_EVERY = 5;

/** One reader's search for phones: it mostly listens, with short polls between and the field off after them. */
export class Discovery {
  readonly #context: ReaderContext;
  readonly #options: DepOptions;
  #rounds = 0;
  #next: "poll" | "listen" | "listen-again" = "poll";

  constructor(context: ReaderContext, radio: Radio, generalBytes: Buffer) {
    const { clock, random, config } = context;
    this.#context = context;
    this.#options = { radio, clock, random, generalBytes, lr: config.link.lr };
  }

  /** Polls or listens, whichever is due. */
  async step(): Promise<DepLink | undefined> {
    const { random, config } = this.#context;
    const due = this.#next;
    const listenMs =
      due === "listen" ? LISTEN_MS.min + random() * (LISTEN_MS.max - LISTEN_MS.min) : LISTEN_AFTER_LINK_MS;
    const polls = due === "poll" && config.role !== "target";
    const dep = await (polls ? this.#poll() : this.#listen(listenMs));
    this.#next = dep ? "listen-again" : polls ? "listen" : "poll";
    return dep;
  }

  async #poll(): Promise<DepLink | undefined> {
    const { link, mode } = this.#context.config;
    const modes: Mode[] = [{ rate: 106, active: false }];
    if (link.rate > 106) modes.push({ rate: 212, active: false });
    if (mode !== "passive" && ++this.#rounds % ACTIVE_POLL_EVERY === 0) modes.push({ rate: 106, active: true });
    for (const mode of modes) {
      const dep = await activateAsInitiator(mode, { ...this.#options, rate: link.rate });
      if (dep) return dep;
    }
    await this.#options.radio.fieldOff();
    return undefined;
  }

  async #listen(ms: number): Promise<DepLink | undefined> {
    const { config, clock, signal } = this.#context;
    if (config.role !== "initiator") {
      return activateAsTarget(ms, { ...this.#options, wt: config.link.wt, passiveOnly: config.mode === "passive" });
    }
    await sleep(clock, ms, signal);
    return undefined;
  }
}
