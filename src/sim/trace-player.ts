/** A simulated reader that plays back a recorded trace. */
import { EMPTY } from "../base/bytes.ts";
import { deferred } from "../base/deferred.ts";
import { Command } from "../pn532/codes.ts";
import { FrameDecoder } from "../pn532/frame.ts";
import type { Line, LineListener } from "../pn532/line.ts";
import { isContact, isSearch, type Step, stepsOf } from "../trace/steps.ts";
import { parseTrace } from "../trace/trace-file.ts";
import { Simulator, type SimulatorOptions } from "./simulator.ts";

/** A recorded contact is skipped once this many searches have not matched it, because it needs other settings. */
const MAX_MISSES = 50;

/**
 * The recorded bytes answer each command that was about a phone or a tag, with the recorded delays. Set-up and empty
 * searches go to the chip model, so the trace need not begin at the start.
 */
export class Replay extends Simulator {
  /** The number of recorded commands that the stack did not send this time. */
  skipped = 0;
  readonly #steps: Step[];
  readonly #finished = deferred();
  #next = 0;
  #misses = 0;

  /** `reader` picks one of the trace's readers by number. */
  constructor(trace: string, { reader = 1, ...options }: SimulatorOptions & { readonly reader?: number } = {}) {
    super(options);
    this.#steps = stepsOf(parseTrace(trace)).filter((step) => step.reader === reader && isContact(step));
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
      if (frame) for (const cancel of playing) cancel();
      const step = frame && this.#match(frame.body.subarray(1));
      if (frame) {
        playing =
          step?.chunks.map(({ time, data }) => this.air.clock.after(time - step.time, () => listener?.data(data))) ??
          [];
      }
      if (!step && playing.length === 0) line.write(data);
    };
    const listen = (given: LineListener): void => {
      listener = given;
      line.listen(given);
    };
    return Object.assign(Object.create(line), { write, listen });
  }

  #match(command: Buffer): Step | undefined {
    const search = isSearch(command);
    // A search means that the link is over, even if the recorded link went on.
    while (search && this.#next < this.#steps.length && (!isSearch(this.#recorded) || this.#misses > MAX_MISSES)) {
      [this.#next, this.#misses] = [this.#next + 1, 0];
      this.skipped++;
    }
    if (search && this.#next === this.#steps.length) this.#finished.resolve();
    // Commands match by their code. A poll must also be for the same technology.
    const length = command[0] === Command.InListPassiveTarget ? 3 : 1;
    if (!command.subarray(0, length).equals(this.#recorded.subarray(0, length))) {
      if (search) this.#misses++;
      return undefined;
    }
    this.#misses = 0;
    return this.#steps[this.#next++];
  }

  get #recorded(): Buffer {
    return this.#steps[this.#next]?.command ?? EMPTY;
  }
}
