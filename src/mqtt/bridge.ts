/** Publishes the daemon's messages and state to an MQTT broker, and takes pushes from the broker. */
import { readFile } from "node:fs/promises";
import { join } from "node:path";
import type { IClientOptions, IClientPublishOptions } from "mqtt";
import type { DaemonApi } from "../api/daemon-api.ts";
import type { MqttStatus, TagEvent } from "../api/protocol.ts";
import { sleep, systemClock } from "../base/clock.ts";
import { codeOf, messageOf } from "../base/errors.ts";
import { type Log, prefixed } from "../base/log.ts";
import { ConfigError } from "../config/check.ts";
import { BrokerConnection } from "./broker-connection.ts";
import { discovery, eventPayload } from "./home-assistant.ts";
import { MessageFeed } from "./message-feed.ts";
import { pushFromTopic } from "./push-topic.ts";
import { scanId } from "./tag-scan.ts";
import { type MqttConfig, type Topics, topicsOf } from "./topics.ts";

const CURSOR_FILE = "mqtt.cursor";
const RETRY_MS = 1000;
const CLOSE_GRACE_MS = 300;
/** A message older than this is published but fires no Home Assistant event, lest it open a door an hour late. */
const MAX_EVENT_AGE_MS = 60_000;
/** How long a broker may keep a tag's arrival for a subscriber that is away. */
const MAX_SCAN_AGE_MS = 10_000;

/** Connects in the background. */
export async function startMqtt(
  config: MqttConfig,
  inbox: string | false,
  daemon: DaemonApi,
  log: Log,
): Promise<Bridge> {
  const bridge = new Bridge(config, inbox && join(inbox, CURSOR_FILE), daemon, prefixed(log, "mqtt"));
  await bridge.start(await tlsFiles(config));
  return bridge;
}

async function tlsFiles(config: MqttConfig): Promise<IClientOptions> {
  const read = async (key: "ca" | "cert" | "key"): Promise<Buffer | undefined> => {
    const path = config[key];
    if (path === undefined) return undefined;
    return readFile(path).catch((error: unknown) => {
      // The system's message would quote the path, which may be a key that was pasted in its place.
      throw new ConfigError(`mqtt.${key}: the file cannot be read (${codeOf(error)})`);
    });
  };
  return { ca: await read("ca"), cert: await read("cert"), key: await read("key") };
}

/** Tells an MQTT 5 broker to drop a packet that it has not handed on in time. */
function expiring(ms: number): IClientPublishOptions {
  return { properties: { messageExpiryInterval: Math.ceil(ms / 1000) } };
}

class Bridge {
  readonly #config: MqttConfig;
  readonly #daemon: DaemonApi;
  readonly #log: Log;
  readonly #topics: Topics;
  readonly #feed: MessageFeed;
  readonly #closing = new AbortController();
  #connection: BrokerConnection | undefined;
  /** The last message that has fired its event or is too old to. */
  #eventSeq: number;
  #lastError: string | null = null;
  #lastLogged = "";

  constructor(config: MqttConfig, cursor: string | false, daemon: DaemonApi, log: Log) {
    this.#config = config;
    this.#daemon = daemon;
    this.#log = log;
    this.#topics = topicsOf(config);
    this.#feed = new MessageFeed(daemon, this.#topics, cursor, (problem) => this.#report(problem));
    this.#eventSeq = daemon.seq;
  }

  get status(): MqttStatus {
    const state = this.#connection?.ended.aborted === false ? "up" : "down";
    return { state, error: this.#lastError, behind: this.#daemon.seq - this.#feed.seq };
  }

  async start(tls: IClientOptions): Promise<void> {
    await this.#feed.load();
    this.#daemon.watch((name, event) => {
      if (name === "reader") this.#publishReaderState();
      if (name === "tag") this.#publishTag(event);
    }, this.#closing.signal);
    const { username, password } = this.#config;
    void this.#stayConnected({
      ...tls,
      ...(username && { username }),
      ...(password && { password }),
      clientId: `llcpd-${this.#topics.name}`,
      will: { topic: this.#topics.availability, payload: Buffer.from("offline"), qos: 1, retain: true },
    });
    void this.#keepTrying(this.#closing.signal, () => this.#keepCursorFile());
  }

  async close(): Promise<void> {
    this.#closing.abort();
    const goodbye = this.#connection?.publish(this.#topics.availability, "offline", { retain: true });
    const waited = new AbortController();
    await Promise.race([goodbye?.catch(() => {}), sleep(systemClock, CLOSE_GRACE_MS, waited.signal)]);
    waited.abort();
    this.#connection?.close();
    await this.#feed.save();
  }

  async #stayConnected(options: IClientOptions): Promise<void> {
    const { signal } = this.#closing;
    while (!signal.aborted) {
      const reason = await BrokerConnection.open(this.#config.url, options, signal).then(
        (connection) => this.#serve(connection),
        (error: unknown) => error,
      );
      const why = messageOf(reason) || (codeOf(reason) ?? "the connection failed");
      if (!signal.aborted) this.#report(`no connection to the broker (${why}); messages wait in the inbox`);
      await sleep(systemClock, RETRY_MS, signal);
    }
  }

  /** Resolves to the reason that the connection ended. */
  async #serve(connection: BrokerConnection): Promise<unknown> {
    const { ended } = connection;
    this.#connection = connection;
    await this.#announce(connection);
    // Events go by themselves, so that messages that wait or are refused make no event late.
    await Promise.all([
      this.#config.homeAssistant && this.#keepTrying(ended, () => this.#fireEvents(ended)),
      this.#keepTrying(ended, () => this.#feed.run(connection)),
    ]);
    return ended.reason;
  }

  async #keepTrying(signal: AbortSignal, work: () => Promise<void>): Promise<void> {
    while (!signal.aborted) {
      await work().catch((error: unknown) => signal.aborted || this.#report(messageOf(error)));
      await sleep(systemClock, RETRY_MS, signal);
    }
  }

  /** The cursor file goes if the inbox's folder is removed. Without it, the next start would skip what waits. */
  async #keepCursorFile(): Promise<void> {
    for await (const _ of this.#daemon.follow(this.#daemon.seq, this.#closing.signal)) await this.#feed.save();
  }

  async #fireEvents(signal: AbortSignal): Promise<void> {
    const daemon = this.#daemon;
    while (this.#eventSeq < daemon.seq && daemon.ageOf(this.#eventSeq + 1) >= MAX_EVENT_AGE_MS) this.#eventSeq++;
    for await (const item of daemon.follow(this.#eventSeq, signal)) {
      if (!("event" in item) || signal.aborted) continue;
      const leftMs = MAX_EVENT_AGE_MS - daemon.ageOf(item.event.seq);
      if (leftMs > 0) await this.#publishNow(this.#topics.event, eventPayload(item.event), expiring(leftMs));
      // An event that the connection has cut off is judged again on the next one.
      if (!signal.aborted) this.#eventSeq = item.event.seq;
    }
  }

  /** Resolves once the broker has answered, so that a large message that makes it hang up cuts none of this off. */
  async #announce(connection: BrokerConnection): Promise<void> {
    const [config, topics] = [this.#config, this.#topics];
    this.#lastLogged = "";
    this.#log.info("connected to the broker");
    for (const [topic, payload] of config.homeAssistant ? discovery(config, topics) : []) {
      void this.#publishNow(topic, payload, { retain: true });
    }
    this.#publishReaderState();
    if (config.allowPush) {
      connection
        .subscribe(topics.push, (payload, retained) => this.#push(payload, retained))
        .catch((error: unknown) => this.#report(messageOf(error)));
    }
    await this.#publishNow(topics.availability, "online", { retain: true });
  }

  #push(payload: Buffer, retained: boolean): void {
    // A retained push would be offered again on every connection. An empty payload is how one is cleared.
    if (retained || payload.length === 0) return;
    void pushFromTopic(this.#daemon, payload).then((result) => this.#publishNow(this.#topics.pushResult, result));
  }

  #publishReaderState(): void {
    const up = this.#daemon.status().readers.every(({ state }) => state === "up");
    void this.#publishNow(this.#topics.reader, up ? "up" : "down", { retain: true });
  }

  #publishTag(event: TagEvent): void {
    void this.#publishNow(this.#topics.tag, JSON.stringify(event), expiring(MAX_SCAN_AGE_MS));
    if (!this.#config.homeAssistant) return;
    scanId(event, this.#daemon, systemClock, this.#closing.signal).then(
      (id) => (id ? this.#publishNow(this.#topics.scan, id, expiring(MAX_SCAN_AGE_MS)) : undefined),
      (error: unknown) => this.#log.warn(`tag ${event.serialNumber} was not scanned: ${messageOf(error)}`),
    );
  }

  /** Publishes what would be of no use later: on the present connection, or not at all. */
  async #publishNow(topic: string, payload: string, options?: IClientPublishOptions): Promise<void> {
    const connection = this.#connection;
    await connection?.publish(topic, payload, options).catch((error: unknown) => {
      if (!connection.ended.aborted) this.#report(`${topic}: ${messageOf(error)}`);
    });
  }

  #report(problem: string): void {
    if (problem !== this.#lastLogged) this.#log.warn(problem);
    [this.#lastError, this.#lastLogged] = [problem, problem];
  }
}
