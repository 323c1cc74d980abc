/** Numbers and stores each received message, and lets any number of subscribers read on from where they are. */
import { EventEmitter, once } from "node:events";
import type { MessageSize, StoredMessage } from "../api/daemon-api.ts";
import { resumeAfter } from "../api/place.ts";
import type { Counters, GapEvent, MessageEvent, Status } from "../api/protocol.ts";
import type { Cancel, Clock } from "../base/clock.ts";
import { LlcpdError, messageOf } from "../base/errors.ts";
import type { Log } from "../base/log.ts";
import { count } from "../base/strings.ts";
import { Turns } from "../base/turns.ts";
import { decodeMessage } from "../ndef/decoder.ts";
import type { NdefRecord } from "../ndef/record.ts";
import { Ages } from "./ages.ts";
import { DiskWatch } from "./disk-watch.ts";
import type { Retention } from "./entries.ts";
import { FolderStore } from "./folder-store.ts";
import { Repeats, type Visit } from "./repeats.ts";
import { RestingTags } from "./resting-tags.ts";
import { SharedReads } from "./shared-reads.ts";
import { MemoryStore, type Store } from "./store.ts";

const PRUNE_EVERY_MS = 60_000;

export interface InboxContext {
  readonly clock: Clock;
  readonly log: Log;
  readonly counters: Counters;
}

export interface Arrival {
  readonly visit: Visit;
  readonly via: string;
  readonly serialNumber?: string;
  readonly tag?: MessageEvent["tag"];
  /** Tells the sender that the message has arrived. Called once the message is stored. */
  readonly confirm?: () => Promise<void>;
}

export class Inbox {
  readonly ages: Ages;
  readonly disk: DiskWatch;
  readonly restingTags: RestingTags;
  readonly repeats = new Repeats();
  readonly #reads: SharedReads;
  readonly #store: Store;
  readonly #context: InboxContext;
  readonly #writes = new Turns();
  /** Wakes the subscribers that wait for a message. */
  readonly #news = new EventEmitter<{ change: [] }>().setMaxListeners(0);
  /** The latest message, so that subscribers that keep up need no read from the disk. */
  #newest: StoredMessage | undefined;
  #error: string | undefined;
  #cancelPrune: Cancel = () => {};
  #closed = false;

  constructor(store: Store, context: InboxContext, error?: string) {
    const { clock, log } = context;
    this.ages = new Ages(clock);
    this.disk = new DiskWatch(clock, log);
    this.restingTags = new RestingTags(clock);
    this.#reads = new SharedReads(store, this.disk, clock, log);
    this.#store = store;
    this.#context = context;
    this.#error = error;
    if (error) log.error(`inbox: messages cannot be stored: ${error}`);
  }

  static async open(
    { inbox: path, retention }: { readonly inbox: string | false; readonly retention: Retention },
    context: InboxContext,
  ): Promise<Inbox> {
    if (path === false) return new Inbox(new MemoryStore(), context);
    const { log, counters } = context;
    const folder = await FolderStore.open(path, { retention, log, onDamaged: () => counters.damagedFiles++ });
    const inMemory = retention.maxMessages === 0;
    while (inMemory && (await folder.prune()));
    const inbox = new Inbox(inMemory ? new MemoryStore(folder) : folder, context, folder.openError);
    await inbox.restingTags.load(path);
    await inbox.#expectRepeatOfLast();
    inbox.#prune();
    return inbox;
  }

  get id(): string {
    return this.#store.id;
  }

  get seq(): number {
    return this.#store.lastSeq;
  }

  /** Resolves once the writes that have begun are over. */
  get settled(): Promise<unknown> {
    return this.#writes.over;
  }

  get status(): Status["inbox"] {
    const { path, lastSeq, messages, bytes } = this.#store;
    return { path, seq: lastSeq, messages, bytes, error: this.disk.problem ?? this.#error ?? null };
  }

  /** Resolves once the message is stored and its sender told. Broken framing is a DecodeError. */
  async deliver(ndef: Buffer, arrival: Arrival): Promise<void> {
    const { clock, log, counters } = this.#context;
    const cameAt = clock.now();
    // Only a blank tag may have no message.
    const records = arrival.tag && ndef.length === 0 ? [] : decodeMessage(ndef);
    const store = (): Promise<void> => this.#enqueue(() => this.#add(ndef, records, arrival, cameAt));
    if (!arrival.confirm) return store().then(() => this.#noteConfirmed(ndef));
    const confirm = async (): Promise<void> => {
      await arrival.confirm?.();
      this.#noteConfirmed(ndef);
    };
    if (await this.repeats.once(ndef, arrival.visit, store, confirm)) {
      counters.repeats++;
      log.info(`${arrival.visit.reader}: the phone sent its last message again; it was not delivered twice`);
    }
  }

  peekAfter(seq: number): MessageSize | undefined {
    return this.#store.peekAfter(seq);
  }

  /** Yields each message after `since`, stored or still to come, and a gap for those that are gone. */
  async *follow(since: number, signal: AbortSignal): AsyncGenerator<StoredMessage | GapEvent> {
    let seq = resumeAfter({ seq: since }, { seq: this.seq });
    while (!signal.aborted && !this.#closed) {
      const last = this.seq;
      if (seq >= last) {
        await once(this.#news, "change", { signal }).catch(() => {});
        continue;
      }
      const next = this.#newest?.event.seq === seq + 1 ? this.#newest : await this.#reads.after(seq, signal);
      if (signal.aborted) return;
      const missedTo = next ? next.event.seq - 1 : last;
      if (missedTo > seq) yield { from: seq + 1, to: missedTo };
      seq = next?.event.seq ?? last;
      if (next) yield next;
    }
  }

  /** Waits for the writes that are under way. */
  async close(): Promise<void> {
    await this.#enqueue(async () => {
      this.#closed = true;
      this.#cancelPrune();
    });
    this.#news.emit("change");
    await this.restingTags.close();
    await this.#store.close();
  }

  async #add(
    ndef: Buffer,
    records: NdefRecord[],
    { visit: { reader }, via, serialNumber = "", tag }: Arrival,
    cameAt: number,
  ): Promise<void> {
    const { log, counters } = this.#context;
    const time = new Date().toISOString();
    const event = {
      seq: this.seq + 1,
      time,
      reader,
      via,
      serialNumber,
      ndef: ndef.toString("base64"),
      records,
      ...(tag && { tag }),
    };
    const message = { event, json: Buffer.from(JSON.stringify(event)) };
    try {
      if (this.#closed) throw new Error("the daemon has stopped");
      await this.#store.add(message);
    } catch (error) {
      counters.storeFailures++;
      this.#error = messageOf(error);
      throw new LlcpdError("NOT_STORED", `the message could not be stored: ${this.#error}`, { cause: error });
    }
    this.#error = undefined;
    this.#newest = message;
    this.#reads.share(message);
    this.ages.note(event.seq, cameAt);
    counters.messages++;
    this.#news.emit("change");
    log.info(() => `${reader}: message ${event.seq} by ${via}: ${summary(records)}, ${count(ndef.length, "byte")}`);
    this.#prune();
  }

  #prune(): void {
    this.#cancelPrune();
    void this.#enqueue(async () => {
      if (this.#closed) return;
      const more = await this.#store.prune();
      if (this.#store.messages === 0) this.#newest = undefined;
      this.#cancelPrune();
      if (this.#store.path) {
        this.#cancelPrune = this.#context.clock.after(more ? 0 : PRUNE_EVERY_MS, () => this.#prune());
      }
    });
  }

  /** If the daemon died between storing a message and saying Success, the phone is about to send it again. */
  async #expectRepeatOfLast(): Promise<void> {
    if (this.#store.confirmedSeq === this.seq) return;
    this.#newest = await this.#store.readAfter(this.seq - 1).catch(() => undefined);
    const event = this.#newest?.event;
    const age = event ? Date.now() - Date.parse(event.time) : -1;
    if (!event || event.tag || age < 0) return;
    const endedAt = this.#context.clock.now() - age;
    this.repeats.assumeUnconfirmed(Buffer.from(event.ndef, "base64"), {
      reader: event.reader,
      startedAt: endedAt,
      endedAt,
    });
  }

  /** Notes for the next start that the latest message will not be sent again. */
  #noteConfirmed(ndef: Buffer): void {
    const event = this.#newest?.event;
    if (!this.#closed && event?.ndef === ndef.toString("base64")) this.#store.noteConfirmed(event.seq);
  }

  #enqueue(task: () => Promise<void>): Promise<void> {
    return this.#writes.take(() => this.disk.during(task()));
  }
}

/** Lists the records' types for the log, which must never hold a payload. */
function summary(records: readonly NdefRecord[]): string {
  const types = records.slice(0, 3).map(({ recordType, mediaType }) => (mediaType || recordType).slice(0, 60));
  return (types.join(" + ") || "no records") + (records.length > 3 ? ` + ${records.length - 3} more` : "");
}
