/** Web NFC's NDEFWriter, on top of the daemon's `push`. */
import type { Delivery, TagChoice } from "../../api/protocol.ts";
import { codeOf, failedTagOf } from "../../base/errors.ts";
import { Client, type ClientOptions } from "../client.ts";
import type { NDEFMessageSource } from "./create.ts";
import { choose, LastContact, type Meant, nextTag, readerOf } from "./last-contact.ts";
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
    const meant: Meant = target === "peer" ? { rivals: [] } : last.meant("write", target);
    await pending.replace(signal, readerOf("write", meant), async (request) => {
      const client = new Client(this.#options);
      const lying = meant.last ? (await client.status()).tags : [];
      const push = (choice: TagChoice): Promise<Delivery> => {
        const pushed = client.push(ndef, { target, overwrite, ignoreRead, ...choice, ...request });
        return choice.reader ? last.track("write", choice, pushed, lying) : pushed.finally(() => last.forget());
      };
      // A reading's tag is named only until it has been written, so that a loop of pushes writes one tag after another.
      if (!meant.last || meant.last.by === "write") return push(nextTag(meant.last, lying));
      const choice = choose("write", meant, lying);
      return push(choice).catch((error: unknown) => {
        const wasSwapped = choice.serialNumber && codeOf(error) === "TAG_LOST" && !failedTagOf(error)?.changed;
        if (meant.last?.by === "failed write" && wasSwapped) return push(nextTag(meant.last, lying));
        throw error;
      });
    });
  }
}
