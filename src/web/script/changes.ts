/** The one pending write and the one pending lock that all NDEFReaders of a page share, and the tag that each is for. */
import type { Delivery, PushParams, RequestOptions, TagChoice } from "../../api/protocol.ts";
import { cancelledError, codeOf, LlcpdError, messageOf } from "../../base/errors.ts";
import { type Contact, choose, type LastContact, readerOf } from "../../client/web-nfc/last-contact.ts";
import { PendingWrite } from "../../client/web-nfc/pending-write.ts";
import { RpcConnection } from "../browser/rpc-connection.ts";
import { lyingOn } from "./reader-status.ts";

/** A write that may go to a tag, and has not been answered. */
interface Write {
  /** The last contact when the page asked for the write. */
  readonly after: Contact | undefined;
  readonly done: Promise<Delivery>;
}

export class Changes {
  readonly #connection: RpcConnection;
  readonly #last: LastContact;
  readonly #pendingWrite = new PendingWrite();
  readonly #pendingLock = new PendingWrite();
  #write: Write | undefined;
  #onWrite = (): void => {};

  constructor(scriptUrl: string, token: string, last: LastContact) {
    this.#connection = new RpcConnection(scriptUrl, token);
    this.#last = last;
    document.addEventListener("visibilitychange", () => document.hidden && this.#pendingLock.abort());
  }

  write(
    ndef: Buffer,
    options: Pick<PushParams, "target" | "overwrite" | "ignoreRead">,
    signal?: AbortSignal,
  ): Promise<void> {
    const meant = this.#last.meant("write", options.target);
    const toTag = options.target !== "peer";
    const push = async (request: RequestOptions): Promise<Delivery> => {
      const lying = await lyingOn(this.#connection);
      const choice = toTag ? choose("write", meant, lying) : {};
      const params = { message: { ndef: ndef.toString("base64") }, ...options, ...choice };
      return this.#last.track("write", choice, this.#connection.call("push", params, request), lying);
    };
    return this.#pendingWrite.replace(signal, toTag ? readerOf("write", meant) : undefined, async (request) => {
      const write = { after: meant.last, done: push(request) };
      this.#write = toTag ? write : undefined;
      if (toTag) this.#onWrite();
      await write.done.finally(() => {
        if (this.#write === write) this.#write = undefined;
      });
    });
  }

  lock(signal?: AbortSignal): Promise<void> {
    const meant = this.#last.meant("lock");
    return this.#pendingLock.replace(signal, readerOf("lock", meant), async ({ signal: aborted }) => {
      const earlier = this.#write;
      const lying = await lyingOn(this.#connection);
      if (document.hidden) throw new LlcpdError("FORBIDDEN", "a page that is hidden cannot lock a tag");
      const send = (choice: TagChoice, signal: AbortSignal): Promise<Delivery> =>
        this.#last.track("lock", choice, this.#connection.call("lock", choice, { signal }), lying);
      const own = choose("lock", meant, lying);
      let write = earlier ?? this.#write;
      if (!write && own.serialNumber) return send(own, aborted);
      write ??= await this.#lockUnlessWritten((signal) => send(own, signal), aborted);
      if (!write) return undefined;
      const { serialNumber, reader } = await Promise.race([this.#outcomeOf(write), rejectionOn(aborted)]);
      // A write that the page asked for after another reading is about another tag.
      if (own.serialNumber && write.after !== meant.last) return send(own, aborted);
      if (!serialNumber) throw new LlcpdError("TAG_LOST", "nothing was locked, because the write went to a phone");
      return send({ serialNumber, reader }, aborted);
    });
  }

  /** Waits to lock the next tag. If the page asks for a write before that tag comes, this gives way and returns it. */
  async #lockUnlessWritten(
    send: (signal: AbortSignal) => Promise<unknown>,
    aborted: AbortSignal,
  ): Promise<Write | undefined> {
    const cancel = new AbortController();
    let write: Write | undefined;
    this.#onWrite = (): void => {
      write = this.#write;
      cancel.abort();
    };
    if (aborted.aborted) cancel.abort();
    aborted.addEventListener("abort", () => cancel.abort());
    try {
      await send(cancel.signal);
      return undefined;
    } catch (error) {
      if (write && codeOf(error) === "CANCELLED") return write;
      throw error;
    }
  }

  /** How a write ends, or the one that has replaced it. */
  #outcomeOf(write: Write): Promise<Delivery> {
    return write.done.catch((error: unknown) => {
      if (this.#write && this.#write !== write && codeOf(error) === "CANCELLED") return this.#outcomeOf(this.#write);
      throw new LlcpdError(
        codeOf(error) ?? "IO_ERROR",
        `nothing was locked, because the write failed: ${messageOf(error)}`,
      );
    });
  }
}

function rejectionOn(signal: AbortSignal): Promise<never> {
  return new Promise((_resolve, reject) => {
    if (signal.aborted) reject(cancelledError());
    signal.addEventListener("abort", () => reject(cancelledError()));
  });
}
