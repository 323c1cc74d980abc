/**
 * One connection to a broker. Nothing outlives it: MQTT.js would send what was not acknowledged again on its next
 * connection, however late, so each connection gets a client of its own.
 */
import { Socket } from "node:net";
import { connect, type IClientOptions, type IClientPublishOptions, type MqttClient } from "mqtt";
import { systemClock } from "../base/clock.ts";
import { deferred } from "../base/deferred.ts";
import { codeOf, LlcpdError, messageOf } from "../base/errors.ts";

/** A connection counts as dead if a packet is not acknowledged in `baseMs`, plus the time to send what is waiting. */
const ACK_LIMIT = { baseMs: 10_000, bytesPerMs: 10 };
/** The most that a PUBLISH packet adds to its topic and payload: its header, lengths, ID and expiry. */
const PUBLISH_OVERHEAD = 15;
/** MQTT 5's reason codes. */
const REASON = { unsupportedVersion: 0x84, packetTooLarge: 0x95 };

/**
 * TOO_LARGE: the broker has said that it takes no such packet. HUNG_UP: it closed the connection without a reason.
 * NO_ACK: it went silent. REJECTED: it refused the packet, and the connection goes on.
 */
export class BrokerError extends LlcpdError<"TOO_LARGE" | "HUNG_UP" | "NO_ACK" | "REJECTED"> {}

export class BrokerConnection {
  /** The largest payload that the broker has acknowledged. */
  largestTaken = 0;
  readonly #client: MqttClient;
  readonly #ended = new AbortController();
  readonly #opened = deferred();
  #maxPacketBytes = Infinity;
  #unacknowledgedBytes = 0;

  private constructor(url: string, options: IClientOptions) {
    this.#client = connect(url, { ...options, reconnectPeriod: 0, resubscribe: false })
      .on("connect", ({ properties }) => {
        this.#maxPacketBytes = properties?.maximumPacketSize ?? Infinity;
        this.#opened.resolve();
      })
      .on("error", (error) => this.close(error))
      .on("disconnect", ({ reasonCode }) => {
        const code = reasonCode === REASON.packetTooLarge ? "TOO_LARGE" : "HUNG_UP";
        this.close(new BrokerError(code, `the broker ended the connection with reason ${reasonCode}`));
      })
      .on("close", () => this.close(new BrokerError("HUNG_UP", "the broker closed the connection")));
  }

  /** Speaks MQTT 5, in which a broker tells its limits, or else 3.1.1. */
  static async open(url: string, options: IClientOptions, signal: AbortSignal): Promise<BrokerConnection> {
    const attempt = async (protocolVersion: 4 | 5): Promise<BrokerConnection> => {
      const connection = new BrokerConnection(url, { ...options, protocolVersion });
      const giveUp = (): void => connection.close();
      signal.addEventListener("abort", giveUp);
      await connection.#opened.promise.finally(() => signal.removeEventListener("abort", giveUp));
      return connection;
    };
    return attempt(5).catch((error: unknown) => {
      if (signal.aborted || !mayLackVersion5(error)) throw error;
      return attempt(4);
    });
  }

  /** Aborts, with the reason, when the connection ends. */
  get ended(): AbortSignal {
    return this.#ended.signal;
  }

  /** Resolves once the broker has acknowledged the packet. Rejects with a BrokerError. */
  async publish(topic: string, payload: Buffer | string, options: IClientPublishOptions = {}): Promise<void> {
    const bytes = Buffer.byteLength(payload);
    if (bytes + Buffer.byteLength(topic) + PUBLISH_OVERHEAD > this.#maxPacketBytes) {
      throw new BrokerError("TOO_LARGE", `the broker takes packets of at most ${this.#maxPacketBytes} bytes`);
    }
    if (this.ended.aborted) throw new BrokerError("NO_ACK", "the connection has ended");
    this.#unacknowledgedBytes += bytes;
    const limitMs = ACK_LIMIT.baseMs + this.#unacknowledgedBytes / ACK_LIMIT.bytesPerMs;
    const cancel = systemClock.after(limitMs, () => this.#reset());
    const acknowledged = deferred();
    const fail = (): void => acknowledged.reject(asBrokerError(this.ended.reason, "HUNG_UP"));
    this.ended.addEventListener("abort", fail);
    this.#client.publish(topic, payload, { ...options, qos: 1 }, (error) => {
      // MQTT.js fails what is waiting before it tells why the connection ended. Only a refusal has a reason code.
      if (!error) acknowledged.resolve();
      else if (reasonOf(error) !== undefined) acknowledged.reject(asBrokerError(error, "REJECTED"));
    });
    try {
      await acknowledged.promise;
      this.largestTaken = Math.max(this.largestTaken, bytes);
    } finally {
      cancel();
      this.#unacknowledgedBytes -= bytes;
      this.ended.removeEventListener("abort", fail);
    }
  }

  /** `retained` is true for a payload that the broker had kept from before this subscription. */
  async subscribe(topic: string, listener: (payload: Buffer, retained: boolean) => void): Promise<void> {
    this.#client.on("message", (from, payload, { retain }) => from === topic && listener(payload, retain));
    await this.#client.subscribeAsync(topic, { qos: 1 });
  }

  close(reason: Error = new BrokerError("NO_ACK", "the daemon is stopping")): void {
    if (this.ended.aborted) return;
    this.#opened.reject(reason);
    this.#ended.abort(reason);
    this.#client.end(true);
  }

  /** A reset also drops what the kernel has queued, which it would deliver when the network comes back. */
  #reset(): void {
    const { stream } = this.#client;
    if (stream instanceof Socket && !("encrypted" in stream)) stream.resetAndDestroy();
    this.close(new BrokerError("NO_ACK", "the broker has stopped answering"));
  }
}

function reasonOf(error: unknown): number | undefined {
  const code: unknown = Object(error).code;
  return typeof code === "number" ? code : undefined;
}

function asBrokerError(error: unknown, code: BrokerError["code"]): BrokerError {
  if (error instanceof BrokerError) return error;
  return new BrokerError(reasonOf(error) === REASON.packetTooLarge ? "TOO_LARGE" : code, messageOf(error));
}

/** An older broker refuses version 5 with a code of its own version, sends what cannot be parsed, or hangs up. */
function mayLackVersion5(error: unknown): boolean {
  const reason = reasonOf(error);
  if (reason !== undefined) return reason <= REASON.unsupportedVersion;
  return ["HUNG_UP", "ECONNRESET", "EPIPE", undefined].includes(codeOf(error));
}
