/** Joins the readers, the inbox and the outbox, and answers requests from the socket, MQTT and embedding programs. */
import { setMaxListeners } from "node:events";
import { EventEmitter } from "eventemitter3";
import {
  type Change,
  type ChangeListener,
  type DaemonApi,
  type MessageSize,
  received,
  type StoredMessage,
} from "../api/daemon-api.ts";
import { checkParams, getParams, lockParams, messageBytes, ParamsError, pushParams } from "../api/params.ts";
import type { Counters, Delivery, GapEvent, MqttStatus, Received, RequestOptions, Status } from "../api/protocol.ts";
import { EMPTY } from "../base/bytes.ts";
import type { Clock } from "../base/clock.ts";
import { LlcpdError } from "../base/errors.ts";
import { type Log, prefixed } from "../base/log.ts";
import type { Random } from "../base/random.ts";
import { count } from "../base/strings.ts";
import { VERSION } from "../base/version.ts";
import type { Config } from "../config/schema.ts";
import type { Inbox } from "../inbox/inbox.ts";
import { encodeMessage } from "../ndef/encoder.ts";
import { recordOfTyped } from "../ndef/typed-text.ts";
import { type Fallback, Outbox } from "../outbox/outbox.ts";
import type { Transfer, Transferred, Transfers } from "../outbox/transfers.ts";
import type { Device } from "../reader/device.ts";
import { Reader } from "../reader/reader.ts";
import { type RegisteredService, register } from "../services/registry.ts";
import type { Service } from "../services/service.ts";
import { checkDefaultServerGet } from "../services/snep/snep-client.ts";
import { SNEP_NAME } from "../services/snep/snep-message.ts";

export interface HubDependencies {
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

export class Hub extends EventEmitter<{ change: ChangeListener }> implements DaemonApi {
  readonly inbox: Inbox;
  readonly readers: readonly Reader[];
  /** Set if there is a bridge to an MQTT broker. */
  mqtt: { readonly status: MqttStatus } | undefined;
  readonly #dependencies: HubDependencies;
  readonly #outbox: Transfers;
  readonly #services: readonly RegisteredService[];
  readonly #stopping = new AbortController();
  readonly #startedAt: number;
  #subscribers = 0;
  #running: Promise<unknown> = Promise.resolve();

  constructor(dependencies: HubDependencies) {
    super();
    this.#dependencies = dependencies;
    this.inbox = dependencies.inbox;
    this.#outbox = new Outbox(dependencies.clock, this.#offer());
    this.#services = register(dependencies.services);
    this.#startedAt = dependencies.clock.now();
    const { signal } = this.#stopping;
    setMaxListeners(0, signal);
    this.readers = dependencies.devices.map(
      (device) =>
        new Reader(device, {
          ...dependencies,
          name: device.name,
          log: prefixed(dependencies.log, device.name),
          outbox: this.#outbox,
          signal,
          notify: (...change: Change) => void this.emit("change", ...change),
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

  /** Fails the waiting requests, ends the links and restores the chips. */
  async stop(): Promise<void> {
    this.#outbox.close();
    this.#stopping.abort();
    await this.#running;
  }

  status(): Status {
    const readers = this.readers.map((reader) => reader.status);
    return {
      version: VERSION,
      uptimeMs: Math.round(this.uptimeMs),
      readers,
      link: readers.find(({ link }) => link)?.link ?? null,
      tags: this.readers.flatMap((reader) => reader.tags),
      inbox: this.inbox.status,
      mqtt: this.mqtt?.status ?? null,
      services: this.#services.map(({ service, sap = null }) => ({ name: service.name, sap })),
      counters: { ...this.#dependencies.counters },
      subscribers: this.#subscribers,
      queued: this.#outbox.size,
    };
  }

  get seq(): number {
    return this.inbox.seq;
  }

  get inboxId(): string {
    return this.inbox.id;
  }

  get uptimeMs(): number {
    return this.#dependencies.clock.now() - this.#startedAt;
  }

  ageOf(seq: number): number {
    return this.inbox.ages.of(seq);
  }

  peekAfter(seq: number): MessageSize | undefined {
    return this.inbox.peekAfter(seq);
  }

  follow(since: number, signal: AbortSignal): AsyncGenerator<StoredMessage | GapEvent> {
    return this.inbox.follow(since, signal);
  }

  watch(listener: ChangeListener, signal: AbortSignal): void {
    if (signal.aborted) return;
    this.on("change", listener);
    signal.addEventListener("abort", () => this.off("change", listener));
  }

  countSubscriber(signal: AbortSignal): void {
    if (signal.aborted) return;
    this.#subscribers++;
    signal.addEventListener("abort", () => this.#subscribers--);
  }

  async push(params: unknown, options: RequestOptions = {}): Promise<Delivery> {
    const { config } = this.#dependencies;
    const { message, timeoutMs, repeat, ...rest } = checkParams(pushParams, params);
    if (rest.target === "tag") this.#checkReadsTags(["target"]);
    if (rest.target === "tag" && rest.service) throw new ParamsError(["service"], "a tag has no services");
    const ndef = messageBytes(message, config.maxMessageBytes);
    const onEach = (each: Delivery): void => {
      this.#pushed(ndef, each);
      options.onDelivered?.(each);
    };
    const request = { kind: "push", ndef, ...rest } as const;
    const delivery = await this.#submit(request, timeoutMs, options, repeat ? onEach : undefined);
    this.#pushed(ndef, delivery);
    return delivery;
  }

  async get(params: unknown, options: RequestOptions = {}): Promise<Received & Delivery> {
    const limit = this.#dependencies.config.maxMessageBytes;
    const { message, timeoutMs, service, maxLength = limit } = checkParams(getParams, params);
    const ndef = messageBytes(message, limit);
    // This fails now, and not only once a phone has come.
    if ((service ?? SNEP_NAME) === SNEP_NAME) checkDefaultServerGet(ndef);
    const request = { kind: "get", target: "peer", ndef, service, maxLength: Math.min(maxLength, limit) } as const;
    const { via, reader, ndef: response = Buffer.alloc(0) } = await this.#submit(request, timeoutMs, options);
    return { reader, ...received(via, response) };
  }

  async lock(params: unknown, options: RequestOptions = {}): Promise<Delivery> {
    const { config, log } = this.#dependencies;
    const { message, timeoutMs } = checkParams(lockParams, params);
    this.#checkReadsTags([]);
    const ndef = message === undefined ? EMPTY : messageBytes(message, config.maxMessageBytes);
    const request = { kind: "lock", target: "tag", ndef, ignoreRead: message !== undefined } as const;
    const delivery = await this.#submit(request, timeoutMs, options);
    log.info(`${delivery.reader}: locked tag ${delivery.serialNumber}`);
    return delivery;
  }

  /** The push that the setting `offer` stands for. */
  #offer(): Fallback<Transfer, Transferred> | undefined {
    const { offer } = this.#dependencies.config;
    if (offer === undefined) return undefined;
    const ndef = encodeMessage([recordOfTyped(offer)]);
    return {
      request: { kind: "push", target: "peer", ndef, onProgress: (): void => {} },
      onEach: (delivery: Delivery): void => this.#pushed(ndef, delivery),
    };
  }

  #pushed(ndef: Buffer, { reader, via }: Delivery): void {
    this.#dependencies.counters.pushes++;
    this.#dependencies.log.info(`${reader}: pushed ${count(ndef.length, "byte")} by ${via}`);
  }

  #checkReadsTags(path: readonly string[]): void {
    const { tags, role } = this.#dependencies.config;
    if (!tags || role === "target") throw new ParamsError(path, 'tags need tags = true and a role other than "target"');
  }

  #submit(
    request: Omit<Transfer, "onProgress">,
    timeoutMs: number | undefined,
    { signal = new AbortController().signal, onProgress = (): void => {} }: RequestOptions,
    onEach?: (result: Transferred) => void,
  ): Promise<Transferred> {
    if (this.#stopping.signal.aborted) throw new LlcpdError("STOPPED", "the daemon is stopping");
    // A phone without Beam can still read the emulated tag, and a phone with Beam can take what the tag cannot hold.
    const retryOn = this.#dependencies.config.emulateTag ? ["NO_BEAM", "NEEDS_BEAM"] : [];
    return this.#outbox.submit({ ...request, onProgress }, { signal, timeoutMs, onEach, retryOn });
  }
}
