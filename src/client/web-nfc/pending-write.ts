/** Web NFC's rule that one write waits at a time: a new one replaces it, unless its transfer has begun. */
import type { RequestOptions } from "../../api/protocol.ts";
import { toDomException } from "./exceptions.ts";

export class PendingWrite {
  #abort: (() => void) | undefined;

  /** Aborts the write that waits, unless its transfer has begun. */
  abort(): void {
    this.#abort?.();
  }

  /** Aborts the write that waits, and runs `request` in its place. Rejects with a DOMException. */
  async replace(
    signal: AbortSignal | null | undefined,
    request: (options: RequestOptions & { readonly signal: AbortSignal }) => Promise<unknown>,
  ): Promise<void> {
    const controller = new AbortController();
    let begun = false;
    const abort = (): void => void (begun || controller.abort());
    const onProgress = (): void => {
      begun = true;
    };
    this.abort();
    this.#abort = abort;
    signal?.addEventListener("abort", abort);
    try {
      await request({ signal: controller.signal, onProgress });
    } catch (error) {
      throw toDomException(error);
    } finally {
      signal?.removeEventListener("abort", abort);
      if (this.#abort === abort) this.#abort = undefined;
    }
  }
}
