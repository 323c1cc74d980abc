/** Serves the tags on one reader: announces each once, delivers what it holds, and does what is queued. */
import type { PresentTag, TagEvent, TagInfo } from "../api/protocol.ts";
import { EMPTY } from "../base/bytes.ts";
import { DecodeError, messageOf, tryDecode } from "../base/errors.ts";
import type { TagRadio, TagTarget } from "../base/tag-radio.ts";
import { tagDigest } from "../inbox/resting-tags.ts";
import { splitMessage } from "../ndef/framing.ts";
import type { Attempt } from "../outbox/outbox.ts";
import type { Transfer, Transferred } from "../outbox/transfers.ts";
import { TagError } from "../tags/area.ts";
import { hasRandomId, idOf, mayBePhone } from "../tags/selection.ts";
import { Tag, type TagContent } from "../tags/tag.ts";
import type { ReaderContext } from "./context.ts";
import { PresentTags } from "./presence.ts";

/** A tag that lay on the reader through a restart answers one of the first polls for its technology. */
const FIRST_POLLS = 3;

type ReadResult = Pick<TagEvent, "content" | "capacity" | "writable" | "error">;

/** One stay of a tag on the reader. */
interface Presence {
  readonly target: TagTarget;
  readonly serialNumber: string;
  /** True if one of the first polls after the start found the tag. */
  readonly thereAtStart: boolean;
  readonly since: string;
  info: TagInfo;
  /** Undefined until the tag has been read. A phone in card mode is never announced. */
  result?: ReadResult | "phone";
  /** What the tag holds now, which a write changes. */
  now?: Partial<PresentTag>;
  /**
   * A stay gets one write, or a queue of pushes for many tags would all land on the first. Only a lock of the message
   * that was just written may follow.
   */
  stage: "untouched" | "written" | "done";
}

const suitsTags = ({ kind, target, service }: Transfer): boolean =>
  kind !== "get" && target !== "peer" && service === undefined;
const onlyLocks = ({ kind, ndef }: Transfer): boolean => kind === "lock" && ndef.length === 0;

export class TagHandler {
  readonly #context: ReaderContext;
  readonly #present: PresentTags<Presence>;
  readonly #polls = new Map<TagTarget["technology"], number>();

  constructor(context: ReaderContext) {
    this.#context = context;
    this.#present = new PresentTags(context.clock, (presence) => this.#remove(presence));
  }

  get present(): PresentTag[] {
    const reader = this.#context.name;
    return this.#present.stays.flatMap(({ since: time, serialNumber, info, result, now }) =>
      result && result !== "phone" ? { time, state: "arrived", reader, serialNumber, ...info, ...result, ...now } : [],
    );
  }

  /** Takes the outcome of a poll for `technology`: the target that answered, or none. */
  async polled(technology: TagTarget["technology"], target: TagTarget | undefined, radio: TagRadio): Promise<void> {
    await this.#present.polled(technology, target, radio);
    const polls = (this.#polls.get(technology) ?? 0) + 1;
    this.#polls.set(technology, polls);
    if (!target) return;
    const tag = new Tag(radio, target);
    const presence = this.#present.stayOf(target, () => presenceOf(target, tag, polls <= FIRST_POLLS));
    if (!presence) return;
    if (!presence.result) await this.#arrive(presence, tag);
    if (presence.result !== "phone" && presence.result) await this.#write(presence, tag, this.#take(presence));
  }

  /** Reports every tag as removed. For a reader that is down, and no longer knows what lies on it. */
  clear(): void {
    this.#present.clear();
  }

  #take(presence: Presence): Attempt<Transfer, Transferred> | undefined {
    if (presence.stage === "done") return undefined;
    return this.#context.outbox.take(presence, presence.stage === "written" ? onlyLocks : suitsTags);
  }

  async #arrive(presence: Presence, tag: Tag): Promise<void> {
    const { config, clock, outbox, inbox, log } = this.#context;
    const { target, serialNumber } = presence;
    const startedAt = clock.now();
    const content = await tag.read(config.maxMessageBytes).catch(keepTagError);
    presence.info = { ...presence.info, technology: tag.technology, ...(tag.chip && { chip: tag.chip }) };
    if (mayBePhone(target) && (!content || content instanceof TagError)) {
      // A target that was lost during the read may still be a tag, so the next poll reads it again.
      if (content?.code !== "TAG_LOST") presence.result = "phone";
      return;
    }
    // At the edge of the field a first read can fail. The tag is announced once it is read, or has gone.
    if (content instanceof TagError && content.code === "TAG_LOST") return;
    const ignored = outbox.peek(suitsTags)?.ignoreRead === true;
    const result = resultOf(content);
    const ndef = result.content === "message" && content && !(content instanceof TagError) ? content.ndef : EMPTY;
    if (result.content === "message" || result.content === "empty") presence.now = { used: ndef.length };
    if (presence.thereAtStart && inbox.restingTags.claim(this.#digest(presence, ndef))) {
      presence.result = result;
      log.info(`tag ${serialNumber} lay on the reader through the restart, and is not delivered again`);
    } else {
      this.#announce(presence, ignored ? { ...result, content: "ignored" } : result);
      if (!ignored && !(await this.#store(presence, ndef, startedAt, tag.attempts))) return;
    }
    inbox.restingTags.rests(presence, this.#digest(presence, ndef));
  }

  /** `ndef` is empty for a tag with no message. Resolves to false if storing failed. */
  async #store({ serialNumber, info }: Presence, ndef: Buffer, startedAt: number, attempts: number): Promise<boolean> {
    const { config, clock, name: reader, inbox, log } = this.#context;
    if (ndef.length === 0 && !config.blankTags) return true;
    const tag = { ...info, readMs: Math.round(clock.now() - startedAt), attempts };
    try {
      await inbox.deliver(ndef, { visit: { reader, startedAt }, via: "tag", serialNumber, tag });
      return true;
    } catch (error) {
      log.error(`tag ${serialNumber}: ${messageOf(error)}`);
      return false;
    }
  }

  #digest({ target, serialNumber }: Presence, ndef: Buffer): string {
    return tagDigest(this.#context.name, hasRandomId(target) ? "" : serialNumber, ndef);
  }

  async #write(presence: Presence, tag: Tag, attempt: Attempt<Transfer, Transferred> | undefined): Promise<void> {
    if (!attempt) return;
    const { name: reader, inbox, log } = this.#context;
    const { kind, ndef, overwrite = true, onProgress } = attempt.request;
    presence.stage = "done";
    try {
      if (ndef.length > 0) onProgress({ bytes: 0, total: ndef.length });
      if (kind === "lock") await tag.lock(onlyLocks(attempt.request) ? undefined : ndef, attempt.signal);
      else await tag.write(ndef, overwrite);
      if (kind === "push") presence.stage = "written";
      if (ndef.length > 0) {
        presence.now = { content: "message", error: undefined, used: ndef.length };
        inbox.restingTags.rests(presence, this.#digest(presence, ndef));
        onProgress({ bytes: ndef.length, total: ndef.length });
      }
      if (kind === "lock") presence.now = { ...presence.now, writable: false };
      attempt.succeed({ via: "tag", reader, serialNumber: presence.serialNumber });
    } catch (error) {
      // A lock that was cancelled in time has had its answer already.
      if (error === attempt.signal.reason) return;
      attempt.fail(error instanceof TagError ? error : new TagError("IO_ERROR", "the reader failed during the write"));
      if (!(error instanceof TagError)) throw error;
      log.warn(`tag ${presence.serialNumber} was not ${kind === "lock" ? "locked" : "written"}: ${error.message}`);
    }
  }

  #announce(presence: Presence, result: ReadResult): void {
    const { technology, chip = technology } = presence.info;
    presence.result = result;
    this.#context.counters.tags++;
    this.#context.log.info(
      `tag ${presence.serialNumber} (${chip}): ${result.error?.message ?? CONTENT_WORDS[result.content]}`,
    );
    this.#notify("arrived", presence, result);
  }

  #remove(presence: Presence): void {
    this.#context.inbox.restingTags.left(presence);
    if (presence.result === "phone" || (!presence.result && hasRandomId(presence.target))) return;
    if (!presence.result) {
      this.#announce(presence, resultOf(new TagError("TAG_LOST", "it was taken away before it could be read")));
      void this.#store(presence, EMPTY, this.#context.clock.now(), 1);
    }
    this.#notify("removed", presence, presence.result as ReadResult);
  }

  #notify(state: TagEvent["state"], { serialNumber, info }: Presence, result: ReadResult): void {
    const { name: reader, notify } = this.#context;
    notify("tag", { time: new Date().toISOString(), state, reader, serialNumber, ...info, ...result });
  }
}

const CONTENT_WORDS = {
  message: "it holds a message",
  empty: "it is empty",
  none: "it has no NDEF",
  unreadable: "it cannot be read",
  ignored: "a push is waiting for it",
};

function presenceOf(target: TagTarget, { technology }: Tag, thereAtStart: boolean): Presence {
  const serialNumber = idOf(target).toString("hex").replace(/..\B/g, "$&:");
  const typeA = target.technology === "A" && {
    atqa: target.sensRes.toString("hex"),
    sak: Buffer.of(target.selRes).toString("hex"),
  };
  const since = new Date().toISOString();
  return { target, serialNumber, thereAtStart, since, info: { technology, ...typeA }, stage: "untouched" };
}

function resultOf(content: TagContent | TagError | undefined): ReadResult {
  const unreadable = ({ code, message }: TagError | DecodeError): ReadResult => ({
    content: "unreadable",
    error: { code, message },
  });
  if (!content) return { content: "none" };
  if (content instanceof TagError) return unreadable(content);
  const { ndef, capacity, writable } = content;
  if (ndef.length === 0) return { content: "empty", capacity, writable };
  const framing = tryDecode(() => splitMessage(ndef));
  return { ...(framing instanceof DecodeError ? unreadable(framing) : { content: "message" }), capacity, writable };
}

function keepTagError(error: unknown): TagError {
  if (error instanceof TagError) return error;
  throw error;
}
