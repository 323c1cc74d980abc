/** Remembers the tag or phone that a program read, wrote or locked last, since Web NFC's methods cannot name one. */
import type { Delivery, PresentTag, TagChoice } from "../../api/protocol.ts";
import { codeOf, failedTagOf } from "../../base/errors.ts";

/** For this long, a request is for the last tag even if that has gone. It then fails, and spares the next tag. */
const JUST_MS = { write: 2000, lock: 30_000 } as const;

export interface Contact {
  readonly by: "reading" | "write" | "lock";
  readonly reader: string;
  /** Empty or undefined for a phone. */
  readonly serialNumber?: string;
  /** By `performance.now()`. */
  readonly at: number;
  /** The daemon's date of the newest arrival that the program knew of then. */
  readonly time: string;
}

/** The tag or phone that a write answers: the one that has just been read. */
export function justRead(last: Contact | undefined): TagChoice | undefined {
  if (last?.by !== "reading" || performance.now() - last.at > JUST_MS.write) return undefined;
  return { reader: last.reader, serialNumber: last.serialNumber || undefined };
}

/** The tag that a lock is for: the one that has just been read or written. */
function justHandled(last: Contact | undefined): TagChoice | undefined {
  if (!last?.serialNumber || last.by === "lock" || performance.now() - last.at > JUST_MS.lock) return undefined;
  return { reader: last.reader, serialNumber: last.serialNumber };
}

/**
 * As on a phone, a request is for the tag that lies there, or else for the next. A tag that already lay on another
 * reader during the last contact is not meant. Of several new tags a write takes the newest, and a lock none.
 */
export function choose(kind: "write" | "lock", last: Contact | undefined, lying: readonly PresentTag[]): TagChoice {
  const just = kind === "write" ? justRead(last) : justHandled(last);
  if (just) return just;
  const fresh = lying.filter(({ time }) => time > (last?.time ?? "")).sort((a, b) => (a.time < b.time ? 1 : -1));
  const same = lying.find(({ reader, serialNumber }) => reader === last?.reader && serialNumber === last.serialNumber);
  const tag = same ?? fresh[0];
  if (kind === "lock" && !same && fresh.length > 1) return {};
  if (tag) return { reader: tag.reader, serialNumber: tag.serialNumber };
  return lying.length > 0 ? { reader: last?.reader } : {};
}

export class LastContact {
  contact: Contact | undefined;

  read({ reader, serialNumber, time }: Pick<PresentTag, "reader" | "serialNumber" | "time">): void {
    this.contact = { by: "reading", reader, serialNumber, time, at: performance.now() };
  }

  /** Notes the tag that `request` reaches or misses. `lying` are the tags that were there before it. */
  async track(
    by: "write" | "lock",
    choice: TagChoice,
    request: Promise<Delivery>,
    lying: readonly PresentTag[] = [],
  ): Promise<Delivery> {
    const note = ({ reader, serialNumber }: TagChoice): void => {
      const time = [this.contact?.time ?? "", ...lying.map(({ time }) => time)].sort().at(-1) ?? "";
      if (reader) this.contact = { by, reader, serialNumber, time, at: performance.now() };
    };
    try {
      const delivery = await request;
      note(delivery);
      return delivery;
    } catch (error) {
      note(failedTagOf(error) ?? (codeOf(error) === "TAG_LOST" ? choice : {}));
      throw error;
    }
  }
}
