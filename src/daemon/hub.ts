import { setMaxListeners } from "node:events";
import { EventEmitter } from "eventemitter3";
import { checkParams, getParams, messageBytes, ParamsError, pushParams } from "../api/params.ts";
import type { Counters, Delivery, Received, RequestOptions, Status, TapResult } from "../api/protocol.ts";
import type { Clock } from "../base/clock.ts";
import { LlcpdError } from "../base/errors.ts";
import { type Log, prefixed } from "../base/log.ts";
import type { Random } from "../base/random.ts";
import { count } from "../base/strings.ts";
import { VERSION } from "../base/version.ts";
import type { Config } from "../config/schema.ts";
import type { Inbox } from "../inbox/inbox.ts";
import { decodeMessage } from "../ndef/decoder.ts";
import { Outbox } from "../outbox/outbox.ts";
import type { Transfer, Transferred, Transfers } from "../outbox/transfers.ts";
import type { Changes } from "../reader/context.ts";
import { Reader } from "../reader/reader.ts";
import type { Service } from "../services/service.ts";
import { SNEP_NAME, SnepError } from "../services/snep/snep-message.ts";
import { received, Taps } from "../sim/taps.ts";
import type { Device } from "./devices.ts";

export interface HubParts {
  readonly config: Config;
  readonly clock: Clock;
  readonly random: Random;
  readonly log: Log;
  readonly counters: Counters;
  readonly inbox: Inbox;
  readonly devices: readonly Device[];
  readonly services: readonly Service[];
}

export function newCounters(): Counters {
  return {
    links: 0,
    failedActivations: 0,
    tags: 0,
    messages: 0,
    repeats: 0,
    storeFailures: 0,
    damagedFiles: 0,
    pushes: 0,
    lineErrors: 0,
    readerFaults: 0,
  };
}

type HubEvents = { change: [name: keyof Changes, event: Changes[keyof Changes]] };

/** Where the readers, the inbox and the outbox meet. The socket, MQTT and embedding programs all work through it. */
export class Hub extends EventEmitter<HubEvents> {
  readonly inbox: Inbox;
  readonly readers: readonly Reader[];
  subscribers = 0;
  readonly #parts: HubParts;
  readonly #outbox: Transfers;
  readonly #taps: Taps;
  readonly #stopping = new AbortController();
  readonly #startedAt: number;
  #running: Promise<unknown> = Promise.resolve();

  constructor(parts: HubParts) {
    super();
    this.#parts = parts;
    this.inbox = parts.inbox;
    this.#outbox = new Outbox(parts.clock);
    this.#taps = new Taps(parts.devices);
    this.on("change", (_name, event) => "technology" in event && this.#taps.noteTag(event));
    this.#startedAt = parts.clock.now();
    const { signal } = this.#stopping;
    setMaxListeners(0, signal);
    this.readers = parts.devices.map(
      (device) =>
        new Reader(device, {
          ...parts,
          name: device.name,
          log: prefixed(parts.log, device.name),
          outbox: this.#outbox,
          signal,
          notify: (name, event) => this.emit("change", name, event),
        }),
    );
  }

  /** Aborts when the daemon begins to stop. */
  get stopping(): AbortSignal {
    return this.#stopping.signal;
  }

  start(): void {
    this.#running = Promise.all(this.readers.map((reader) => reader.run()));
  }

  /** Ends the links and hands the chips back. */
  async stop(): Promise<void> {
    this.#outbox.close();
    this.#stopping.abort();
    await this.#running;
  }

  status(): Status {
    const readers = this.readers.map((reader) => reader.status);
    return {
      version: VERSION,
      uptimeMs: Math.round(this.#parts.clock.now() - this.#startedAt),
      readers,
      link: readers.find(({ link }) => link)?.link ?? null,
      inbox: this.inbox.status,
      counters: { ...this.#parts.counters },
      subscribers: this.subscribers,
      queued: this.#outbox.size,
    };
  }

  async push(params: unknown, options: RequestOptions = {}): Promise<Delivery> {
    const { config, counters, log } = this.#parts;
    const { message, timeoutMs, repeat, ...rest } = checkParams(pushParams, params);
    const readsTags = config.tags && config.role !== "target";
    if (rest.target === "tag" && !readsTags) {
      throw new ParamsError(["target"], 'tags need tags = true and a role other than "target"');
    }
    if (rest.target === "tag" && rest.service) throw new ParamsError(["service"], "a tag has no services");
    const ndef = messageBytes(message, config.maxMessageBytes);
    const delivered = (delivery: Delivery): Delivery => {
      counters.pushes++;
      log.info(`${delivery.reader}: pushed ${count(ndef.length, "byte")} by ${delivery.via}`);
      return delivery;
    };
    const onEach = (delivery: Delivery): void => {
      const told = delivered(delivery);
      options.onDelivered?.(told);
    };
    return delivered(
      await this.#submit({ kind: "push", ndef, ...rest }, timeoutMs, options, repeat ? onEach : undefined),
    );
  }

  async get(params: unknown, options: RequestOptions = {}): Promise<Received & Delivery> {
    const limit = this.#parts.config.maxMessageBytes;
    const { message, timeoutMs, service, maxLength = limit } = checkParams(getParams, params);
    const ndef = messageBytes(message, limit);
    if ((service ?? SNEP_NAME) === SNEP_NAME && decodeMessage(ndef)[0]?.recordType !== "Hr") {
      // It is not even sent: from Android 5.1 on, it would crash the phone's NFC service.
      throw new SnepError(
        "NOT_IMPLEMENTED",
        "a phone's default SNEP server takes no Get but a handover request: name a service",
      );
    }
    const request = { kind: "get", target: "peer", ndef, service, maxLength: Math.min(maxLength, limit) } as const;
    const { via, reader, ndef: response = Buffer.alloc(0) } = await this.#submit(request, timeoutMs, options);
    return { reader, ...received(via, response) };
  }

  tap(params: unknown, { signal }: RequestOptions = {}): Promise<TapResult> {
    return this.#taps.tap(params, signal ? AbortSignal.any([signal, this.stopping]) : this.stopping);
  }

  #submit(
    request: Omit<Transfer, "onProgress">,
    timeoutMs: number | undefined,
    { signal = new AbortController().signal, onProgress = (): void => {} }: RequestOptions,
    onEach?: (result: Transferred) => void,
  ): Promise<Transferred> {
    if (this.#stopping.signal.aborted) throw new LlcpdError("STOPPED", "the daemon is stopping");
    // A phone without Beam can still read the emulated tag, and one with Beam can take what the tag cannot hold.
    const waitsOut = this.#parts.config.emulateTag ? ["NO_BEAM", "NEEDS_BEAM"] : [];
    return this.#outbox.submit({ ...request, onProgress }, { signal, timeoutMs, onEach, waitsOut });
  }
}
