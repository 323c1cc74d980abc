/** Stores the inbox as a folder with one file per message. */
import { mkdir, readdir, readFile, rename, rm, stat } from "node:fs/promises";
import { join } from "node:path";
import type { StoredMessage } from "../api/daemon-api.ts";
import { makeFolderDurably, TEMPORARY_SUFFIX, writeDurably } from "../base/durable-files.ts";
import { codeOf, LlcpdError, messageOf } from "../base/errors.ts";
import type { Log } from "../base/log.ts";
import { decodeFile, type Entry, encodeFile, entryOf, HEADER_FILE, nameOf } from "./disk-format.ts";
import { HeaderFile } from "./header-file.ts";
import { lockFolder } from "./lock.ts";
import type { SeqCounter, Store } from "./store.ts";

const DAMAGED_FOLDER = "damaged";
/** Files are removed in batches, so that a big clean-up does not keep a phone waiting for its Success response. */
const PRUNE_BATCH_SIZE = 200;

/** How much the inbox keeps. The oldest messages go first. */
export interface Retention {
  readonly maxMessages: number;
  readonly maxBytes: number;
  readonly maxAgeDays?: number;
}

export interface FolderOptions {
  readonly retention: Retention;
  readonly log: Log;
  onDamaged(): void;
}

export class FolderStore implements Store, SeqCounter {
  readonly path: string;
  lastSeq = 0;
  bytes = 0;
  /** Why the folder could not be written when it was opened. */
  openError: string | undefined;
  readonly #options: FolderOptions;
  readonly #unlock: () => void;
  /** The message files, in order of `seq`. */
  #entries: Entry[] = [];
  readonly #header: HeaderFile;

  private constructor(path: string, options: FolderOptions, unlock: () => void) {
    this.path = path;
    this.#options = options;
    this.#unlock = unlock;
    this.#header = new HeaderFile(path);
  }

  static async open(path: string, options: FolderOptions): Promise<FolderStore> {
    let store: FolderStore | undefined;
    try {
      await makeFolderDurably(path);
      store = new FolderStore(path, options, await lockFolder(path));
      await store.#load();
      return store;
    } catch (error) {
      await store?.close();
      throw error instanceof LlcpdError
        ? error
        : new LlcpdError("BAD_INBOX", `cannot open the inbox: ${messageOf(error)}`);
    }
  }

  get id(): string {
    return this.#header.value.id;
  }

  get confirmedSeq(): number {
    return this.#header.value.confirmedSeq;
  }

  get messages(): number {
    return this.#entries.length;
  }

  async add(message: StoredMessage): Promise<void> {
    await this.#header.save();
    const data = encodeFile(message);
    const { seq, time } = message.event;
    const entry = { seq, time: Math.floor(Date.parse(time) / 1000), size: data.length };
    await writeDurably(this.#file(entry), data).catch(async (error: unknown) => {
      // The phone is not told Success, so the message must not turn up later.
      await rm(this.#file(entry), { force: true }).catch(() => {});
      throw error;
    });
    this.#entries.push(entry);
    this.bytes += entry.size;
    this.lastSeq = seq;
    // The message is stored even if this fails. The next write of the header makes up for it.
    await this.#header.save({ lastSeq: seq }).catch(() => {});
  }

  noteConfirmed(seq: number): void {
    this.#header.save({ confirmedSeq: seq }).catch(() => {});
  }

  async readAfter(seq: number): Promise<StoredMessage | undefined> {
    for (let entry = this.#entries[this.#indexAfter(seq)]; entry; entry = this.#entries[this.#indexAfter(entry.seq)]) {
      const message = await this.#read(entry);
      if (message) return message;
    }
    return undefined;
  }

  async prune(): Promise<boolean> {
    let [count, bytes] = [0, this.bytes];
    while (count < PRUNE_BATCH_SIZE && this.#expired(count, bytes)) bytes -= this.#entries[count++]?.size ?? 0;
    const expired = this.#entries.slice(0, count);
    if (count > 0 && count === this.messages) await this.remember(this.lastSeq);
    for (const entry of expired) {
      await rm(this.#file(entry), { force: true });
      this.#forget(entry);
    }
    return count === PRUNE_BATCH_SIZE;
  }

  /** Writes `seq` into the header file, so that numbering goes on even when no message file has that `seq`. */
  async remember(seq: number): Promise<void> {
    await this.#header.save({ lastSeq: seq });
    await this.#header.synced();
  }

  async close(): Promise<void> {
    await this.#header.synced();
    this.#unlock();
  }

  async #load(): Promise<void> {
    const names = (await readdir(this.path)).sort();
    if (names.includes(HEADER_FILE) && !(await this.#header.load())) {
      await this.#moveAside(HEADER_FILE, "it cannot be read");
    }
    for (const name of names) {
      const entry = entryOf(name);
      // A write that was cut off was never confirmed to the phone.
      const unfinished = name.endsWith(TEMPORARY_SUFFIX) && name.slice(0, -TEMPORARY_SUFFIX.length);
      if (unfinished && (unfinished === HEADER_FILE || entryOf(unfinished))) {
        await rm(join(this.path, name)).catch(() => {});
      }
      if (!entry) continue;
      const twin = this.#entries.at(-1);
      if (twin?.seq === entry.seq) await this.#dropEntry(twin, "a later file has the same seq");
      this.#entries.push(entry);
      this.bytes += entry.size;
    }
    this.lastSeq = Math.max(this.#header.value.lastSeq, this.#entries.at(-1)?.seq ?? 0);
    // A full or read-only disk does not stop the daemon: it can still push, replay, and say what is wrong.
    await this.remember(this.lastSeq).catch((error: unknown) => {
      this.openError = messageOf(error);
    });
  }

  /** Undefined if the file is damaged or gone. An error that may pass, such as too many open files, is thrown. */
  async #read(entry: Entry): Promise<StoredMessage | undefined> {
    const file = this.#file(entry);
    let problem = "its content does not match its checksum";
    try {
      const message = (await stat(file)).size === entry.size && decodeFile(await readFile(file), entry);
      if (message) return message;
    } catch (error) {
      if (!["ENOENT", "EIO", "EISDIR", "EACCES", "EBADMSG", "EUCLEAN"].includes(codeOf(error) ?? "")) throw error;
      problem = codeOf(error) === "ENOENT" ? "" : messageOf(error);
    }
    await this.#dropEntry(entry, problem);
    return undefined;
  }

  /** Drops an entry and moves its file aside. An empty `problem` means that the file was pruned or deleted. */
  async #dropEntry(entry: Entry, problem: string): Promise<void> {
    if (!this.#forget(entry)) return;
    if (problem) await this.#moveAside(nameOf(entry), problem);
  }

  async #moveAside(name: string, problem: string): Promise<void> {
    const folder = join(this.path, DAMAGED_FOLDER);
    const outcome = await mkdir(folder, { recursive: true })
      .then(() => rename(join(this.path, name), join(folder, name)))
      .then(
        () => `it is now in ${folder}`,
        (error: unknown) => `it cannot be moved aside: ${messageOf(error)}`,
      );
    this.#options.log.error(`inbox: ${name} is damaged (${problem}); ${outcome}`);
    this.#options.onDamaged();
  }

  #forget(entry: Entry): boolean {
    const index = this.#indexAfter(entry.seq - 1);
    if (this.#entries[index] !== entry) return false;
    this.#entries.splice(index, 1);
    this.bytes -= entry.size;
    return true;
  }

  /** Whether entry `index` must go. `bytes` counts that entry and all later ones. The size limit spares the newest. */
  #expired(index: number, bytes: number): boolean {
    const { maxMessages, maxBytes, maxAgeDays = Infinity } = this.#options.retention;
    const [entry, left] = [this.#entries[index], this.messages - index];
    if (!entry) return false;
    return left > maxMessages || (left > 1 && bytes > maxBytes) || Date.now() / 1000 - entry.time > maxAgeDays * 86_400;
  }

  #indexAfter(seq: number): number {
    let [low, high] = [0, this.messages];
    while (low < high) {
      const middle = (low + high) >> 1;
      if ((this.#entries[middle]?.seq ?? Infinity) > seq) high = middle;
      else low = middle + 1;
    }
    return low;
  }

  #file(entry: Entry): string {
    return join(this.path, nameOf(entry));
  }
}
