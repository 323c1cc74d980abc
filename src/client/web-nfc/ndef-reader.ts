/** Web NFC's NDEFReader, on top of a subscription to the daemon. */
import { parseIdPattern, type RecordFilter } from "../../ndef/filter.ts";
import { Client, type ClientOptions } from "../client.ts";
import type { ClientEvent } from "../events.ts";
import type { NDEFMessageSource } from "./create.ts";
import { toDomException } from "./exceptions.ts";
import { initForDecoded, NDEFReadingEvent, NO_RECORDS } from "./ndef-message.ts";
import { adapterOf, type NDEFPushOptions, NDEFWriter } from "./ndef-writer.ts";
import { type Reading, readingOf } from "./readings.ts";

export interface NDEFScanOptions extends RecordFilter {
  /** Stops the scan. A scan that is not stopped keeps the program running, and outlasts restarts of the daemon. */
  readonly signal?: AbortSignal | null;
}

export class NDEFReader extends EventTarget {
  onreading: ((this: NDEFReader, event: NDEFReadingEvent) => unknown) | null = null;
  onerror: ((this: NDEFReader, event: Event) => unknown) | null = null;
  readonly #options: ClientOptions;
  #scan: AbortController | undefined;

  constructor(options: ClientOptions = {}) {
    super();
    this.#options = options;
    this.addEventListener("reading", (event) => this.onreading?.(event as NDEFReadingEvent));
    this.addEventListener("error", (event) => this.onerror?.(event));
  }

  /** Resolves once the daemon has the subscription. A second `scan` replaces the filters. */
  async scan({ signal, id, recordType, mediaType }: NDEFScanOptions = {}): Promise<void> {
    if (id && !parseIdPattern(id)) throw new DOMException("id must be an https URL pattern", "SyntaxError");
    const scan = new AbortController();
    const ended = AbortSignal.any(signal ? [signal, scan.signal] : [scan.signal]);
    const events = new Client(this.#options).events({ id, recordType, mediaType, signal: ended });
    const { done } = await events.next().catch((error: unknown) => {
      throw toDomException(error);
    });
    if (done) throw new DOMException("the scan was aborted", "AbortError");
    this.#scan?.abort();
    this.#scan = scan;
    // Events start a turn later, so that the caller can first set `onreading`.
    setImmediate(() =>
      this.#dispatch(events, Boolean(id || recordType || mediaType)).catch(() =>
        this.dispatchEvent(new Event("error")),
      ),
    );
  }

  /** The same as `NDEFWriter.push`, under the name that browsers use today. */
  write(message: NDEFMessageSource, options?: NDEFPushOptions): Promise<void> {
    return new NDEFWriter(this.#options).push(message, options);
  }

  async #dispatch(events: AsyncIterable<ClientEvent>, filtered: boolean): Promise<void> {
    for await (const event of events) {
      if (event.type !== "message" && event.type !== "tag") continue;
      const reading = readingOf(event.data);
      if (reading) adapterOf(this.#options).last.read(event.data, () => this.#tell(reading, filtered));
    }
  }

  #tell(reading: Reading | "error", filtered: boolean): void {
    if (reading === "error") this.dispatchEvent(new Event("error"));
    // An empty tag is a reading with no records, which no filter matches.
    else if (reading.records.length > 0 || !filtered) {
      const { serialNumber, records } = reading;
      const message = records.length > 0 ? { records: records.map(initForDecoded) } : NO_RECORDS;
      this.dispatchEvent(new NDEFReadingEvent("reading", { serialNumber, message }));
    }
  }
}
