import type {
  Delivery,
  GapEvent,
  GetParams,
  MessageEvent,
  MessageParam,
  Methods,
  PushParams,
  Received,
  RequestOptions,
  Status,
  TapParams,
  TapResult,
} from "../api/protocol.ts";
import { LlcpdError } from "../base/errors.ts";
import { type ClientEvent, events, type SubscribeOptions } from "./events.ts";
import { Requests } from "./requests.ts";

export interface ClientOptions {
  /** The default is LLCPD_SOCKET, then the user's own daemon, then the system service. */
  readonly socket?: string;
}

/** Bytes are a whole NDEF message. */
export type Message = MessageParam | Uint8Array;

/** Talks to a running llcpd. It connects when it needs to, and holds nothing open in between. */
export class Client {
  readonly #path: string | undefined;
  #requests: Requests | undefined;

  constructor({ socket }: ClientOptions = {}) {
    this.#path = socket;
  }

  /** Yields each message once and in order, across restarts of the daemon. It subscribes when the loop starts. */
  async *messages({
    onGap,
    ...options
  }: SubscribeOptions & { onGap?(gap: GapEvent): void } = {}): AsyncGenerator<MessageEvent> {
    for await (const { type, data } of this.events(options)) {
      if (type === "message") yield data;
      if (type === "gap") onGap?.(data);
    }
  }

  /** As `messages`, with every other notification and the state of the connection too. */
  events(options: SubscribeOptions = {}): AsyncGenerator<ClientEvent> {
    return events(this.#path, options);
  }

  status(): Promise<Status> {
    return this.#request("status", {});
  }

  /** Waits for the next phone. It is not sent again if the daemon restarts, since it may have been delivered. */
  push(message: Message, options: Omit<PushParams, "message"> & RequestOptions = {}): Promise<Delivery> {
    return this.#request("push", { ...options, message });
  }

  get(message: Message, options: Omit<GetParams, "message"> & RequestOptions = {}): Promise<Received & Delivery> {
    return this.#request("get", { ...options, message });
  }

  /** Has a simulated phone touch a simulated reader. */
  tap(message?: Message, options: Omit<TapParams, "message"> & RequestOptions = {}): Promise<TapResult> {
    return this.#request("tap", { ...options, message });
  }

  async #request<Name extends keyof Methods>(
    method: Name,
    { signal, onProgress, onDelivered, message, ...params }: RequestOptions & { readonly message?: Message },
  ): Promise<Methods[Name]["result"]> {
    if (signal?.aborted) throw new LlcpdError("CANCELLED", "the request was cancelled");
    if (!this.#requests || this.#requests.over) this.#requests = new Requests(this.#path);
    const param = message instanceof Uint8Array ? { ndef: message } : message;
    return this.#requests.send(method, { ...params, message: param }, { signal, onProgress, onDelivered });
  }
}
