/** Web NFC's NDEFWriter, on top of the daemon's `push`. */
import { codeOf, messageOf } from "../../base/errors.ts";
import { Client, type ClientOptions } from "../client.ts";
import type { NDEFMessageSource } from "./create.ts";
import { encodeSource } from "./ndef-message.ts";

export interface NDEFPushOptions {
  /** The default is "any": a tag that comes first is overwritten. */
  readonly target?: "tag" | "peer" | "any";
  /** With false, a tag's old content is read before the tag is written. */
  readonly ignoreRead?: boolean;
  /** With false, a tag that holds records is left alone. */
  readonly overwrite?: boolean;
  readonly signal?: AbortSignal | null;
}

/** Web NFC's error name for each of the daemon's codes. Any other code is a failed transfer: NetworkError. */
const ERROR_NAMES: ReadonlyMap<string | undefined, string> = new Map([
  ["CANCELLED", "AbortError"],
  ["NO_DAEMON", "NotSupportedError"],
  ["NO_BEAM", "NotSupportedError"],
  ["UNSUPPORTED_OPERATION", "NotSupportedError"],
  ["NO_PERMISSION", "NotReadableError"],
  ["NOT_EMPTY", "NotAllowedError"],
]);

export function toDomException(error: unknown): DOMException {
  return new DOMException(messageOf(error), { name: ERROR_NAMES.get(codeOf(error)) ?? "NetworkError", cause: error });
}

/** Aborts the pending push to each socket. As in a web page, a new push replaces the pending push. */
const pendingPushes = new Map<string | undefined, () => void>();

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
    const controller = new AbortController();
    let begun = false;
    // A transfer that has begun is left to finish.
    const abort = (): void => void (begun || controller.abort());
    const onProgress = (): void => {
      begun = true;
    };
    pendingPushes.get(socket)?.();
    pendingPushes.set(socket, abort);
    signal?.addEventListener("abort", abort);
    try {
      await new Client(this.#options).push(ndef, {
        target,
        overwrite,
        ignoreRead,
        signal: controller.signal,
        onProgress,
      });
    } catch (error) {
      throw toDomException(error);
    } finally {
      signal?.removeEventListener("abort", abort);
      if (pendingPushes.get(socket) === abort) pendingPushes.delete(socket);
    }
  }
}
