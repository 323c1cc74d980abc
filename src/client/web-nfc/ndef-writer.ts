/** Web NFC's NDEFWriter, on top of the daemon's `push`. */
import { Client, type ClientOptions } from "../client.ts";
import type { NDEFMessageSource } from "./create.ts";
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

/** The pending push to each socket. */
const pendingPushes = new Map<string | undefined, PendingWrite>();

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
    const { socket } = this.#options;
    const pending = pendingPushes.get(socket) ?? new PendingWrite();
    pendingPushes.set(socket, pending);
    await pending.replace(signal, (request) =>
      new Client(this.#options).push(ndef, { target, overwrite, ignoreRead, ...request }),
    );
  }
}
