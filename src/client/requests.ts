/** Sends requests over one connection, which keeps them in order, and closes it once the last is answered. */
import type { Socket } from "node:net";
import type { Delivery, Methods, Progress, RequestOptions } from "../api/protocol.ts";
import { type Deferred, deferred } from "../base/deferred.ts";
import { connectToDaemon, type DaemonLine, errorIn, readFromDaemon, sendRequest } from "./daemon-socket.ts";

interface Pending extends RequestOptions {
  readonly result: Deferred<unknown>;
}

export class RequestConnection {
  /** True once the connection has ended. Further requests need a new RequestConnection. */
  closed = false;
  readonly #socket: Promise<Socket>;
  readonly #pending = new Map<unknown, Pending>();
  #nextId = 1;

  constructor(path: string | undefined) {
    this.#socket = connectToDaemon(path);
    void this.#read();
  }

  async send<Name extends keyof Methods>(
    method: Name,
    params: object,
    options: RequestOptions,
  ): Promise<Methods[Name]["result"]> {
    const id = this.#nextId++;
    const result = deferred<unknown>();
    this.#pending.set(id, { ...options, result });
    const socket = await this.#socket;
    const cancel = (): void => sendRequest(socket, undefined, "cancel", { id });
    try {
      sendRequest(socket, id, method, params);
      options.signal?.addEventListener("abort", cancel);
      if (options.signal?.aborted) cancel();
      return (await result.promise) as Methods[Name]["result"];
    } finally {
      options.signal?.removeEventListener("abort", cancel);
      this.#pending.delete(id);
      this.closed ||= this.#pending.size === 0;
      if (this.closed) socket.destroy();
    }
  }

  async #read(): Promise<void> {
    try {
      for await (const value of readFromDaemon(await this.#socket)) this.#dispatch(value);
    } catch (error) {
      this.closed = true;
      for (const { result } of this.#pending.values()) result.reject(error as Error);
    }
  }

  #dispatch(value: DaemonLine): void {
    const { id, ...news } = value.params ?? value;
    const pending = this.#pending.get(id);
    const error = errorIn(value);
    if (value.method === "progress") pending?.onProgress?.(news as Progress);
    else if (value.method === "delivered") pending?.onDelivered?.(news as Delivery);
    else if (error) pending?.result.reject(error);
    else if (!value.method) pending?.result.resolve(value.result);
  }
}
