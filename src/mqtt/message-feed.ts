/** Publishes the inbox one message at a time, so an outage of the broker costs no memory and loses nothing. */
import { readCursor, writeCursor } from "../api/cursor.ts";
import type { DaemonApi, StoredMessage } from "../api/daemon-api.ts";
import { type Place, resumeAfter } from "../api/place.ts";
import { codeOf, messageOf } from "../base/errors.ts";
import type { BrokerConnection } from "./broker-connection.ts";
import type { Topics } from "./topics.ts";

/** MQTT 3.1.1 refuses a packet only by hanging up. This many hang-ups on one message are taken for a refusal. */
const HANG_UPS_TO_SHORTEN = 3;

export class MessageFeed {
  /** The last `seq` that the broker has taken. */
  seq = 0;
  readonly #daemon: DaemonApi;
  readonly #topics: Topics;
  readonly #cursor: string | false;
  readonly #report: (problem: string) => void;
  #saved: Promise<void> = Promise.resolve();
  /** The hang-ups on the message after `seq`. */
  #hangUps = 0;
  #refused = false;
  /** The size of the smallest message that hang-ups have shown to be too large. */
  #tooLarge = Infinity;

  constructor(daemon: DaemonApi, topics: Topics, cursor: string | false, report: (problem: string) => void) {
    this.#daemon = daemon;
    this.#topics = topics;
    this.#cursor = cursor;
    this.#report = report;
  }

  /** With no cursor file, the feed begins with the next message. */
  async load(): Promise<void> {
    const latest = { seq: this.#daemon.seq, inbox: this.#daemon.inboxId };
    let saved: Place | undefined;
    try {
      if (this.#cursor) saved = await readCursor(this.#cursor);
    } catch (error) {
      this.#report(`${messageOf(error)}; all stored messages are published again`);
      saved = { seq: 0 };
    }
    this.seq = resumeAfter(saved ?? {}, latest);
    await this.save();
  }

  /** Writes the cursor file, unless it is up to date. */
  save(): Promise<void> {
    const path = this.#cursor;
    const write = async (): Promise<void> => {
      if (path) await writeCursor(path, { seq: this.seq, inbox: this.#daemon.inboxId });
    };
    this.#saved = this.#saved.then(write).catch((error: unknown) => this.#report(messageOf(error)));
    return this.#saved;
  }

  /** Publishes until the connection ends or the broker refuses a packet. */
  async run(connection: BrokerConnection): Promise<void> {
    for await (const item of this.#daemon.follow(this.seq, connection.ended)) {
      if ("event" in item) await this.#publish(connection, item);
      else await connection.publish(this.#topics.gap, JSON.stringify(item));
      [this.seq, this.#hangUps, this.#refused] = ["event" in item ? item.event.seq : item.to, 0, false];
      await this.save();
    }
  }

  async #publish(connection: BrokerConnection, message: StoredMessage): Promise<void> {
    const { json, event } = message;
    if (!this.#refused) {
      try {
        return await connection.publish(this.#topics.message, json);
      } catch (error) {
        this.#refused = this.#meansTooLarge(error, json.length, connection);
        if (!this.#refused || connection.ended.aborted) throw error;
      }
    }
    await connection.publish(this.#topics.message, shortForm(message));
    this.#report(`message ${event.seq} is too large for the broker at ${json.length} bytes, and went in short form`);
  }

  #meansTooLarge(error: unknown, bytes: number, { largestTaken }: BrokerConnection): boolean {
    if (codeOf(error) === "TOO_LARGE") return true;
    // A hang-up says nothing of the size if the connection never worked, or has carried a packet as large.
    if (codeOf(error) !== "HUNG_UP" || largestTaken === 0 || bytes <= largestTaken) return false;
    if (++this.#hangUps < HANG_UPS_TO_SHORTEN && bytes < this.#tooLarge) return false;
    this.#tooLarge = Math.min(this.#tooLarge, bytes);
    return true;
  }
}

/** The event with its content left out, and `omitted` to say so. */
function shortForm({ event, json }: StoredMessage): string {
  const omitted = { fields: ["ndef", "records"], bytes: json.length };
  return JSON.stringify({ ...event, ndef: "", records: [], omitted });
}
