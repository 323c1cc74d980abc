/** Web NFC's rule that one write waits at a time: a new one replaces it, unless its transfer has begun. */
import type { RequestOptions } from "../../api/protocol.ts";
import { toDomException } from "./exceptions.ts";

export class PendingWrite {
  /** How to abort each write, and the reader that it is sure to go to. */
  readonly #pending = new Map<() => void, string | undefined>();

  /** Aborts the writes that wait, but for those that are sure to go to another reader than this one. */
  abort(reader?: string): void {
    for (const [abort, its] of this.#pending) if (!reader || !its || its === reader) abort();
  }

  /** Aborts the write that waits, and runs `request` in its place. Rejects with a DOMException. */
  async replace(
    signal: AbortSignal | null | undefined,
    reader: string | undefined,
    request: (options: RequestOptions & { readonly signal: AbortSignal }) => Promise<unknown>,
  ): Promise<void> {
    const controller = new AbortController();
    let begun = false;
    const abort = (): void => void (begun || controller.abort());
    const onProgress = (): void => {
      begun = true;
    };
    this.abort(reader);
    this.#pending.set(abort, reader);
    signal?.addEventListener("abort", abort);
    try {
      await request({ signal: controller.signal, onProgress });
    } catch (error) {
      throw toDomException(error);
    } finally {
      signal?.removeEventListener("abort", abort);
      this.#pending.delete(abort);
    }
  }
}
