/** The client's side of JSON-RPC, over any connection: Node's socket or a browser's WebSocket. */

import { type Deferred, deferred } from "../base/deferred.ts";
import { cancelledError } from "../base/errors.ts";
import type { Delivery, Methods, Notifications, Progress, RequestId, RequestOptions } from "./protocol.ts";
import { errorFrom, type RpcError } from "./rpc-errors.ts";

/** A response or a notification. */
export interface DaemonLine {
  readonly id?: RequestId;
  readonly result?: unknown;
  readonly error?: RpcError;
  readonly method?: string;
  readonly params?: { readonly id?: RequestId };
}

export type Tagged<Events> = {
  [Type in keyof Events]: { readonly type: Type; readonly data: Events[Type] };
}[keyof Events];
export type Notified = Tagged<Notifications>;

export class Calls {
  readonly #send: (request: object) => void;
  readonly #pending = new Map<unknown, RequestOptions & { readonly result: Deferred<unknown> }>();
  #nextId = 1;

  constructor(send: (request: object) => void) {
    this.#send = send;
  }

  get idle(): boolean {
    return this.#pending.size === 0;
  }

  async call<Name extends keyof Methods>(
    method: Name,
    params: object,
    options: RequestOptions = {},
  ): Promise<Methods[Name]["result"]> {
    const { signal } = options;
    if (signal?.aborted) throw cancelledError();
    const id = this.#nextId++;
    const result = deferred<unknown>();
    const cancel = (): void => {
      if (this.#pending.has(id)) this.#send({ jsonrpc: "2.0", method: "cancel", params: { id } });
    };
    this.#send({ jsonrpc: "2.0", id, method, params });
    this.#pending.set(id, { ...options, result });
    signal?.addEventListener("abort", cancel);
    return (await result.promise.finally(() =>
      signal?.removeEventListener("abort", cancel),
    )) as Methods[Name]["result"];
  }

  /** Gives a line to the call that it concerns. Returns the line if it is a notification for a subscriber. */
  receive({ method, params, id, error, result }: DaemonLine): Notified | undefined {
    if (method === "progress" || method === "delivered") {
      const { id: about, ...news } = params ?? {};
      const pending = this.#pending.get(about);
      if (method === "progress") pending?.onProgress?.(news as Progress);
      else pending?.onDelivered?.(news as Delivery);
      return undefined;
    }
    if (method) return { type: method, data: params } as Notified;
    const answer = this.#pending.get(id)?.result;
    this.#pending.delete(id);
    if (error) answer?.reject(errorFrom(error));
    else answer?.resolve(result);
    return undefined;
  }

  /** Fails the calls that wait, since their connection has ended. */
  end(error: Error): void {
    for (const { result } of this.#pending.values()) result.reject(error);
    this.#pending.clear();
  }
}
