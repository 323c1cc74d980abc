/** Remembers the tag or phone that a program read, wrote or locked last, since Web NFC's methods cannot name one. */
import type { Delivery, PresentTag, TagChoice } from "../../api/protocol.ts";
import { codeOf, failedTagOf, LlcpdError } from "../../base/errors.ts";

/** For this long, a request is for the last tag even if that has gone. It then fails, and spares the next tag. */
const JUST_MS = { write: 2000, lock: 30_000 } as const;
/** A handler may be at work on its tag for this long, while a tag on another reader is read. */
const HANDLER_MS = 10_000;

type Kind = keyof typeof JUST_MS;

export interface Contact {
  readonly by: "reading" | "failed write" | Kind;
  readonly reader: string;
  /** Empty or undefined for a phone. */
  readonly serialNumber?: string;
  /** By `performance.now()`. */
  readonly at: number;
  /** The daemon's date of the newest arrival that the program knew of then. */
  readonly time: string;
}

/** What a request means, as of the moment when the program makes it. */
export interface Meant {
  readonly last?: Contact;
  /** The contacts on other readers that the request could just as well be about. */
  readonly rivals: readonly Contact[];
}

const choiceOf = ({ reader, serialNumber }: TagChoice): TagChoice => ({
  reader,
  serialNumber: serialNumber || undefined,
});
const lyingAs = (contact: Contact | undefined, lying: readonly PresentTag[]): PresentTag | undefined =>
  lying.find(({ reader, serialNumber }) => reader === contact?.reader && serialNumber === contact.serialNumber);

/** Whether a request of this kind is the next step after the contact: a write after a reading, a lock after either. */
function continues(kind: Kind, { by, serialNumber, at }: Contact, withinMs: number = JUST_MS[kind]): boolean {
  return performance.now() - at < withinMs && (kind === "write" ? by === "reading" : by !== "lock" && !!serialNumber);
}

/** The reader that a request is sure to go to, before the daemon has said what lies there. */
export function readerOf(kind: Kind, { last }: Meant): string | undefined {
  return last?.serialNumber && continues(kind, last) ? last.reader : undefined;
}

/**
 * As on a phone, a request is for the tag that lies there, or else for the next. A tag that already lay on another
 * reader during the last contact is not meant. Of several new tags a write takes the newest, and a lock none.
 */
export function choose(kind: Kind, { last, rivals }: Meant, lying: readonly PresentTag[]): TagChoice {
  const rival = rivals.find((contact) => lyingAs(contact, lying));
  if (rival) {
    const both = `${rival.serialNumber} on ${rival.reader}, or what has been read on ${last?.reader} since`;
    throw new LlcpdError("FORBIDDEN", `this could mean ${both}: ask for it in the reading handler, before any await`);
  }
  if (last && continues(kind, last)) return choiceOf(last);
  const fresh = lying.filter(({ time }) => time > (last?.time ?? "")).sort((a, b) => (a.time < b.time ? 1 : -1));
  const same = lyingAs(last, lying);
  if (kind === "lock" && !same && fresh.length > 1) return {};
  const tag = same ?? fresh[0];
  return tag ? choiceOf(tag) : nextTag(last, lying);
}

/** The next tag that comes, and none that rests on another reader. */
export function nextTag(last: Contact | undefined, lying: readonly PresentTag[]): TagChoice {
  return last && lying.some(({ reader }) => reader !== last.reader) ? { reader: last.reader } : {};
}

export class LastContact {
  /** The last contact on each reader. The latest comes last. */
  #contacts: Contact[] = [];
  #inHandler = false;

  /** A request that a handler makes before its first await, or that follows a write, is sure of its tag. */
  meant(kind: Kind, target?: "tag" | "peer" | "any"): Meant {
    const last = this.#contacts.at(-1);
    if (!last || (target === "tag" && !last.serialNumber)) return { rivals: [] };
    const others = this.#inHandler || last.by !== "reading" ? [] : this.#contacts.slice(0, -1);
    return { last, rivals: others.filter((other) => continues(kind, other, HANDLER_MS)) };
  }

  /** Notes a reading, and runs `dispatch`, which gives it to the program. */
  read(
    { reader, serialNumber, time }: Pick<PresentTag, "reader" | "serialNumber" | "time">,
    dispatch: () => void,
  ): void {
    this.#note({ by: "reading", reader, serialNumber, time, at: performance.now() });
    this.#inHandler = true;
    dispatch();
    this.#inHandler = false;
  }

  /** Notes the tag that `request` reaches or misses. `lying` are the tags that were there before it. */
  async track(
    by: Kind,
    choice: TagChoice,
    request: Promise<Delivery>,
    lying: readonly PresentTag[],
  ): Promise<Delivery> {
    try {
      const delivery = await request;
      this.#reached(by, delivery, lying);
      return delivery;
    } catch (error) {
      this.#reached(
        by === "write" ? "failed write" : by,
        failedTagOf(error) ?? (choice.serialNumber && codeOf(error) !== "CANCELLED" ? choice : {}),
        lying,
      );
      throw error;
    }
  }

  #reached(by: Contact["by"], { reader, serialNumber }: TagChoice, lying: readonly PresentTag[]): void {
    const time =
      [...this.#contacts, ...lying]
        .map(({ time }) => time)
        .sort()
        .at(-1) ?? "";
    if (reader) this.#note({ by, reader, serialNumber, time, at: performance.now() });
  }

  forget(): void {
    this.#contacts = [];
  }

  #note(contact: Contact): void {
    this.#contacts = [...this.#contacts.filter(({ reader }) => reader !== contact.reader), contact];
  }
}
