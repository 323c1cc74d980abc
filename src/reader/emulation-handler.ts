/** Makes one reader appear as a tag: what a phone writes is delivered, and what it reads is the next push. */
import { EMPTY } from "../base/bytes.ts";
import { LlcpdError, messageOf } from "../base/errors.ts";
import type { Activation, Identity } from "../base/radio.ts";
import { randomIdentity } from "../dep/target.ts";
import type { Visit } from "../inbox/repeats.ts";
import type { Attempt, Transfer } from "../outbox/job.ts";
import { suitsPhones } from "../outbox/transfers.ts";
import type { Radios } from "../pn532/pn532.ts";
import { EmulatedFile } from "../tags/emulation/file.ts";
import { emulatedIdentity } from "../tags/emulation/identity.ts";
import { RESELECT_MS, serveAsTag } from "../tags/emulation/serve-as-tag.ts";
import { MAX_FILE_SIZE } from "../tags/type4/type4.ts";
import type { ReaderContext } from "./context.ts";

const VIA = "emulated-tag";
/** A Type 4 file of 7FFF bytes, less the two that hold the length. */
const MAX_CAPACITY = MAX_FILE_SIZE - 3;
/** How long a phone that had no use for a peer is shown a Type 3 Tag: a few of its polls. */
const FALLBACK_MS = 3000;

/** One phone at the emulated tag, over all the times that it selects it. */
interface Touch {
  readonly identity: Identity;
  until: number;
  offer?: { readonly attempt: Attempt; read: boolean };
}

export class EmulationHandler {
  readonly #context: ReaderContext;
  readonly #capacity: number;
  /** Our random IDs. They change only between touches, since a phone may poll in one listen and select in the next. */
  #ids: Identity;
  #touch: Touch | undefined;
  #fallbackUntil = -Infinity;

  constructor(context: ReaderContext) {
    this.#context = context;
    this.#ids = randomIdentity(context.random);
    this.#capacity = Math.min(MAX_CAPACITY, context.config.maxMessageBytes);
  }

  /** Whether a phone is likely to select the tag again at any moment, so that no poll should come between. */
  get expecting(): boolean {
    if (this.#touch && this.#context.clock.now() >= this.#touch.until) this.endTouch();
    return this.#touch !== undefined;
  }

  /** The identity for the next listen. It stays the same during a touch, or the phone would take it for a new tag. */
  get identity(): Identity {
    const { config, clock } = this.#context;
    if (this.expecting && this.#touch) return this.#touch.identity;
    const fallingBack = config.emulation === "auto" && clock.now() < this.#fallbackUntil;
    return emulatedIdentity(this.#ids, fallingBack ? "type3" : config.emulation);
  }

  /** Shows a Type 3 Tag for a while, because a phone has found our peer-to-peer side and could not use it. */
  fallBack(): void {
    this.#fallbackUntil = this.#context.clock.now() + FALLBACK_MS;
  }

  async serve(activation: Activation, identity: Identity, radios: Radios): Promise<void> {
    const { name: reader, clock, inbox, log } = this.#context;
    const touch = this.#touch ?? { identity, until: 0 };
    const visit: Visit = { reader, startedAt: clock.now() };
    // Each activation gets a new file, so what one phone wrote is never there for the next.
    const file = new EmulatedFile(this.#capacity, () => this.#offer(touch));
    const written = (ndef: Buffer, confirm: () => Promise<void>): Promise<void> =>
      inbox.deliver(ndef, { visit, via: VIA, confirm }).catch((error: unknown) => {
        log.error(`refused what a phone wrote to the emulated tag: ${messageOf(error)}`);
        throw error;
      });
    const responded = (): void => {
      if (!touch.offer || touch.offer.read || !file.offerRead) return;
      touch.offer.read = true;
      touch.offer.attempt.succeed({ via: VIA, reader });
    };
    this.#touch = touch;
    const served = await serveAsTag(activation, { identity, file, ...radios }, { written, responded }).finally(() => {
      visit.endedAt = clock.now();
    });
    touch.until = served ? clock.now() + RESELECT_MS : 0;
    if (!served && activation.mode.rate !== 106) this.fallBack();
    if (served) {
      log.debug(() => `a phone selected the emulated tag, as Type ${activation.command === "iso-dep" ? 4 : 3}`);
    }
  }

  /** Forgets the phone, and returns to the outbox a push that it did not read in full. */
  endTouch(): void {
    const offer = this.#touch?.offer;
    [this.#touch, this.#ids] = [undefined, randomIdentity(this.#context.random)];
    if (offer && !offer.read) {
      offer.attempt.fail(new LlcpdError("LINK_LOST", "the phone left before it had read the tag"));
    }
  }

  /** The message that this phone gets to read: the next push that fits, or none. */
  #offer(touch: Touch): Buffer {
    if (touch.offer?.attempt.signal.aborted) touch.offer = undefined;
    const suits = (request: Transfer): boolean =>
      request.kind === "push" && request.service === undefined && suitsPhones(request, this.#context.name);
    if (touch.offer) return touch.offer.attempt.request.ndef;
    const { outbox } = this.#context;
    const fits = ({ ndef }: Transfer): boolean => ndef.length <= this.#capacity;
    const problem = `the emulated tag holds ${this.#capacity} bytes, and the phone had no Beam`;
    for (const job of outbox.waiting((request) => suits(request) && !fits(request))) {
      job.begin("phone").fail(new LlcpdError("NEEDS_BEAM", problem));
    }
    const attempt = outbox.take(touch, (request) => suits(request) && fits(request));
    touch.offer = attempt && { attempt, read: false };
    return attempt?.request.ndef ?? EMPTY;
  }
}
