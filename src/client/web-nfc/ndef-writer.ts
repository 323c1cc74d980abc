/** Web NFC's NDEFWriter, on top of the daemon's `push`. */
import { Client, type ClientOptions } from "../client.ts";
import type { NDEFMessageSource } from "./create.ts";
import { justRead, LastContact } from "./last-contact.ts";
import { encodeSource } from "./ndef-message.ts";
import { PendingWrite } from "./pending-write.ts";

export interface NDEFPushOptions {
  /** The default is "any": a tag that comes first is overwritten. */
  readonly target?: "tag" | "peer" | "any";
  /** With false, a tag's old content is read before the tag is written. */
  readonly ignoreRead?: boolean;
  /** With false, a tag that holds records is left alone. */
  readonly overwrite?: boolean;
  readonly signal?: AbortSignal | null;
}

/** What all readers and writers on one socket share. */
interface Adapter {
  readonly pending: PendingWrite;
  readonly last: LastContact;
}

const adapters = new Map<string | undefined, Adapter>();

export function adapterOf({ socket }: ClientOptions): Adapter {
  const adapter = adapters.get(socket) ?? { pending: new PendingWrite(), last: new LastContact() };
  adapters.set(socket, adapter);
  return adapter;
}

export class NDEFWriter {
  readonly #options: ClientOptions;

  constructor(options: ClientOptions = {}) {
    this.#options = options;
  }

  async push(message: NDEFMessageSource, options: NDEFPushOptions = {}): Promise<void> {
    const { target = "any", overwrite, ignoreRead, signal } = options;
    if (!["tag", "peer", "any"].includes(target)) throw new TypeError('the target must be "tag", "peer" or "any"');
    if (signal?.aborted) throw new DOMException("the push was aborted", "AbortError");
    const ndef = encodeSource(message);
    const { pending, last } = adapterOf(this.#options);
    // Only the answer to a reading names its tag, so that a loop of pushes writes one tag after another.
    const choice = (target !== "peer" && justRead(last.contact)) || {};
    const params = { target, overwrite, ignoreRead, ...choice };
    await pending.replace(signal, (request) =>
      last.track("write", choice, new Client(this.#options).push(ndef, { ...params, ...request })),
    );
  }
}
