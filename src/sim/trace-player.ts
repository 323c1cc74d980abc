/** A simulated reader that plays back a recorded trace. */
import { deferred } from "../base/deferred.ts";
import { Command } from "../pn532/codes.ts";
import { FrameDecoder } from "../pn532/frame.ts";
import type { Line, LineListener } from "../pn532/line.ts";
import { isSearch, type Step, stepsOf } from "../trace/steps.ts";
import { parseTrace } from "../trace/trace-file.ts";
import { Simulator, type SimulatorOptions } from "./simulator.ts";
import { contactsOf, isPollA, type Playback, playbackOf, TracedStay } from "./traced-stay.ts";

/** A recorded contact is skipped once this many searches have not matched it, because it needs other settings. */
const MAX_MISSES = 50;

/**
 * The recorded bytes answer each command that was about a phone or a tag, with the recorded delays. Set-up and empty
 * searches go to the chip model, so the trace need not begin at the start. A Type 2 Tag or a Classic card also
 * answers a driver that reads it in another way than the recorded one.
 */
export class Replay extends Simulator {
  /** The number of recorded commands that the stack did not send this time. */
  skipped = 0;
  readonly #contacts: (Step | TracedStay)[];
  readonly #finished = deferred();
  #next = 0;
  #misses = 0;
  /** When the contact before the next one ended. */
  #advancedAt = 0;

  /** `reader` picks one of the trace's readers by number. */
  constructor(trace: string, { reader = 1, ...options }: SimulatorOptions & { readonly reader?: number } = {}) {
    super(options);
    this.#contacts = contactsOf(stepsOf(parseTrace(trace)).filter((step) => step.reader === reader));
  }

  /** Resolves when the trace is used up and the stack is searching again. */
  get finished(): Promise<void> {
    return this.#finished.promise;
  }

  override async open(): Promise<Line> {
    const line = await super.open();
    let listener: LineListener | undefined;
    let playing: (() => void)[] = [];
    const write = (data: Buffer): void => {
      const frame = new FrameDecoder().push(data).find((frame) => frame.type === "information");
      if (frame) {
        for (const cancel of playing) cancel();
        const playback = this.#match(frame.body.subarray(1)) ?? [];
        playing = playback.map(({ afterMs, data }) => this.air.clock.after(afterMs, () => listener?.data(data)));
      }
      if (playing.length === 0) line.write(data);
    };
    const listen = (given: LineListener): void => {
      listener = given;
      line.listen(given);
    };
    return Object.assign(Object.create(line), { write, listen });
  }

  /** Undefined for a command that goes to the chip model. */
  #match(command: Buffer): Playback | undefined {
    const search = isSearch(command);
    while (search && this.#isOver(command)) this.#skip();
    const contact = this.#contacts[this.#next];
    if (!contact) {
      if (search) this.#finished.resolve();
      return undefined;
    }
    const isStay = contact instanceof TracedStay;
    if (isStay && contact.begun) return contact.play(command);
    if (isStay && this.air.clock.now() < this.#advancedAt + contact.absenceMs) return undefined;
    // Commands match by their code. A poll must also be for the same technology.
    const length = command[0] === Command.InListPassiveTarget ? 3 : 1;
    if (!command.subarray(0, length).equals(contact.command.subarray(0, length))) {
      if (search) this.#misses++;
      return undefined;
    }
    if (isStay) return contact.play(command);
    this.#advance();
    return playbackOf(contact);
  }

  /** Whether this search shows that the next contact is over, or will never begin. */
  #isOver(search: Buffer): boolean {
    const contact = this.#contacts[this.#next];
    if (!contact) return false;
    // A driver that turns to another technology, or listens, has done with the tag for this round.
    if (contact instanceof TracedStay && contact.begun) return !contact.inStep && !isPollA(search);
    // A search means that the link is over, even if the recorded link went on.
    return !isSearch(contact.command) || this.#misses > MAX_MISSES;
  }

  #skip(): void {
    const contact = this.#contacts[this.#next];
    this.skipped += contact instanceof TracedStay ? contact.unplayed : 1;
    this.#advance();
  }

  #advance(): void {
    [this.#next, this.#misses, this.#advancedAt] = [this.#next + 1, 0, this.air.clock.now()];
  }
}
