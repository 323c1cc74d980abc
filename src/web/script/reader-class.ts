/** NDEFReader, as Chrome has it today. */
import type { PushParams } from "../../api/protocol.ts";
import type { NDEFMessageSource } from "../../client/web-nfc/create.ts";
import { toDomException } from "../../client/web-nfc/exceptions.ts";
import type { Reading } from "../../client/web-nfc/readings.ts";
import type { Changes } from "./changes.ts";
import { type NDEFReadingEvent, readingEvent } from "./message-classes.ts";
import { sourceBytes } from "./record-init.ts";
import type { Scans } from "./scans.ts";

interface Abortable {
  readonly signal?: AbortSignal | null;
}

/** Chrome has no `target`, since it has no peers. */
type WriteOptions = Abortable & Pick<PushParams, "target" | "overwrite">;

/** Runs `work`. If the signal ends it, the promise rejects with the signal's reason. */
async function abortable(options: Abortable | null, work: (signal?: AbortSignal) => Promise<void>): Promise<void> {
  const signal = options?.signal ?? undefined;
  if (signal !== undefined && !(signal instanceof AbortSignal)) throw new TypeError("signal must be an AbortSignal");
  signal?.throwIfAborted();
  await work(signal).catch((error: unknown) => {
    throw signal?.aborted && Object(error).name === "AbortError" ? signal.reason : error;
  });
}

/** The class for a page, whose readers all use the same `scans` and `changes`. */
export function readerClass(scans: Scans, changes: Changes): new () => EventTarget {
  return class NDEFReader extends EventTarget {
    onreading: ((this: NDEFReader, event: NDEFReadingEvent) => unknown) | null = null;
    onreadingerror: ((this: NDEFReader, event: Event) => unknown) | null = null;
    /** Takes the readings of the scan that is going on. */
    #scan: ((reading: Reading | "error") => void) | undefined;

    constructor() {
      super();
      this.addEventListener("reading", (event) => this.onreading?.(event as NDEFReadingEvent));
      this.addEventListener("readingerror", (event) => this.onreadingerror?.(event));
    }

    scan(options: Abortable | null = null): Promise<void> {
      return abortable(options, async (signal) => {
        if (this.#scan) throw new DOMException("this reader is scanning already", "InvalidStateError");
        const scan = (reading: Reading | "error"): void =>
          void this.dispatchEvent(reading === "error" ? new Event("readingerror") : readingEvent(reading));
        const stop = (): void => {
          scans.stop(scan);
          if (this.#scan === scan) this.#scan = undefined;
        };
        this.#scan = scan;
        signal?.addEventListener("abort", stop);
        await scans.start(scan).catch((error: unknown) => {
          stop();
          throw toDomException(error);
        });
        signal?.throwIfAborted();
      });
    }

    write(message: NDEFMessageSource, options: WriteOptions | null = null): Promise<void> {
      return abortable(options, (signal) => {
        const { target = "any", overwrite = true } = options ?? {};
        if (!["tag", "peer", "any"].includes(target)) throw new TypeError('the target must be "tag", "peer" or "any"');
        // As in Chrome, a page that scans gets what the tag held before it is written.
        const params = { target, overwrite: Boolean(overwrite), ignoreRead: !scans.active };
        return changes.write(sourceBytes(message), params, signal);
      });
    }

    makeReadOnly(options: Abortable | null = null): Promise<void> {
      return abortable(options, (signal) => changes.lock(signal));
    }
  };
}
