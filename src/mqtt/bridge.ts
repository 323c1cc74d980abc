/** Publishes the daemon's messages and state to an MQTT broker, and takes pushes from the broker. */
import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { connect, type IClientOptions, type MqttClient } from "mqtt";
import { readCursor, writeCursor } from "../api/cursor.ts";
import type { DaemonApi } from "../api/daemon-api.ts";
import { resumeAfter } from "../api/place.ts";
import type { TagEvent } from "../api/protocol.ts";
import { sleep, systemClock } from "../base/clock.ts";
import { codeOf, messageOf } from "../base/errors.ts";
import { type Log, prefixed } from "../base/log.ts";
import { ConfigError } from "../config/check.ts";
import { discovery, eventPayload } from "./home-assistant.ts";
import { pushFromTopic } from "./push-topic.ts";
import { scanId } from "./tag-scan.ts";
import { type MqttConfig, type Topics, topicsOf } from "./topics.ts";

const CURSOR_FILE = "mqtt.cursor";
const RETRY_MS = 1000;
const CLOSE_GRACE_MS = 300;
/** A message older than this is published but fires no Home Assistant event, lest it open a door an hour late. */
const MAX_EVENT_AGE_MS = 60_000;

/** Connects in the background, and returns the function that disconnects. */
export async function startMqtt(
  config: MqttConfig,
  inbox: string | false,
  daemon: DaemonApi,
  log: Log,
): Promise<() => Promise<void>> {
  const bridge = new Bridge(
    config,
    await tlsFiles(config),
    inbox && join(inbox, CURSOR_FILE),
    daemon,
    prefixed(log, "mqtt"),
  );
  await bridge.start();
  return () => bridge.close();
}

async function tlsFiles(config: MqttConfig): Promise<IClientOptions> {
  const read = async (key: "ca" | "cert" | "key"): Promise<Buffer | undefined> => {
    const path = config[key];
    if (path === undefined) return undefined;
    return readFile(path).catch((error: unknown) => {
      throw new ConfigError(`mqtt.${key}: ${messageOf(error)}`);
    });
  };
  return { ca: await read("ca"), cert: await read("cert"), key: await read("key") };
}

/** Follows the inbox as any subscriber does, a message at a time, so an outage costs no memory and loses nothing. */
class Bridge {
  readonly #config: MqttConfig;
  readonly #cursor: string | false;
  readonly #daemon: DaemonApi;
  readonly #log: Log;
  readonly #topics: Topics;
  readonly #client: MqttClient;
  readonly #closing = new AbortController();
  #seq = 0;
  #saved: Promise<void> = Promise.resolve();
  #lastProblem = "";

  constructor(config: MqttConfig, tls: IClientOptions, cursor: string | false, daemon: DaemonApi, log: Log) {
    this.#config = config;
    this.#cursor = cursor;
    this.#daemon = daemon;
    this.#log = log;
    this.#topics = topicsOf(config);
    const { username, password } = config;
    this.#client = connect(config.url, {
      ...tls,
      ...(username && { username }),
      ...(password && { password }),
      clientId: `llcpd-${this.#topics.name}`,
      will: { topic: this.#topics.availability, payload: Buffer.from("offline"), qos: 1, retain: true },
      reconnectPeriod: RETRY_MS,
      reconnectOnConnackError: true,
      resubscribe: false,
    });
    this.#client.on("connect", () => this.#announce());
    this.#client.on("offline", () => this.#warnOnce("no connection to the broker; messages wait in the inbox"));
    this.#client.on("error", (error) => this.#warnOnce(error.message || (codeOf(error) ?? "the connection failed")));
    this.#client.on("message", (_topic, payload, { retain }) => {
      // A retained push would be offered again after every restart.
      if (!retain)
        void pushFromTopic(daemon, payload).then((result) => this.#publishIfOnline(this.#topics.pushResult, result));
    });
    daemon.watch((name, event) => {
      if (name === "reader") this.#publishReaderState();
      if (name === "tag") this.#publishTag(event);
    }, this.#closing.signal);
  }

  async start(): Promise<void> {
    this.#seq = this.#daemon.seq;
    const saved = this.#cursor
      ? await readCursor(this.#cursor).catch((error: unknown) => {
          this.#log.error(`${messageOf(error)}; all stored messages are published again`);
          return { seq: 0 };
        })
      : undefined;
    await this.#advance(resumeAfter(saved ?? {}, { seq: this.#seq, inbox: this.#daemon.inboxId }));
    void this.#forward();
  }

  async close(): Promise<void> {
    this.#closing.abort();
    const client = this.#client;
    if (client.connected) {
      const goodbye = client.publishAsync(this.#topics.availability, "offline", { qos: 1, retain: true });
      const waited = new AbortController();
      await Promise.race([goodbye.catch(() => {}), sleep(systemClock, CLOSE_GRACE_MS, waited.signal)]);
      waited.abort();
    }
    await client.endAsync(true);
    await this.#saved;
  }

  async #forward(): Promise<void> {
    const { signal } = this.#closing;
    const topics = this.#topics;
    while (!signal.aborted) {
      try {
        for await (const item of this.#daemon.follow(this.#seq, signal)) {
          const isMessage = "event" in item;
          // `publishAsync` waits while the broker is offline, and sends the message again after a reconnection.
          await this.#client.publishAsync(
            isMessage ? topics.message : topics.gap,
            isMessage ? item.json : JSON.stringify(item),
            { qos: 1 },
          );
          if (isMessage && this.#config.homeAssistant && Date.now() - Date.parse(item.event.time) < MAX_EVENT_AGE_MS) {
            this.#publishIfOnline(topics.event, eventPayload(item.event));
          }
          await this.#advance(isMessage ? item.event.seq : item.to);
        }
        return;
      } catch (error) {
        if (!signal.aborted) this.#warnOnce(messageOf(error));
        await sleep(systemClock, RETRY_MS, signal);
      }
    }
  }

  #advance(seq: number): Promise<void> {
    this.#seq = seq;
    if (this.#cursor && !this.#closing.signal.aborted) {
      this.#saved = writeCursor(this.#cursor, { seq, inbox: this.#daemon.inboxId }).catch((error: unknown) =>
        this.#warnOnce(messageOf(error)),
      );
    }
    return this.#saved;
  }

  #announce(): void {
    this.#lastProblem = "";
    this.#log.info("connected to the broker");
    if (this.#config.homeAssistant) {
      for (const [topic, payload] of discovery(this.#config, this.#topics)) this.#publishIfOnline(topic, payload, true);
    }
    this.#publishReaderState();
    if (this.#config.allowPush) {
      this.#client.subscribe(this.#topics.push, { qos: 1 }, (error) => error && this.#warnOnce(error.message));
    }
    this.#publishIfOnline(this.#topics.availability, "online", true);
  }

  #publishReaderState(): void {
    this.#publishIfOnline(
      this.#topics.reader,
      this.#daemon.status().readers.every(({ state }) => state === "up") ? "up" : "down",
      true,
    );
  }

  #publishTag(event: TagEvent): void {
    this.#publishIfOnline(this.#topics.tag, JSON.stringify(event));
    if (!this.#config.homeAssistant) return;
    scanId(event, this.#daemon, systemClock, this.#closing.signal).then(
      (id) => id && this.#publishIfOnline(this.#topics.scan, id),
      (error: unknown) => this.#log.warn(`tag ${event.serialNumber} was not scanned: ${messageOf(error)}`),
    );
  }

  /** Publishes what would be of no use later, so the payload is dropped while the broker is offline. */
  #publishIfOnline(topic: string, payload: string, retain = false): void {
    if (this.#client.connected) this.#client.publish(topic, payload, { qos: 1, retain }, () => {});
  }

  #warnOnce(text: string): void {
    if (text !== this.#lastProblem) this.#log.warn(text);
    this.#lastProblem = text;
  }
}
