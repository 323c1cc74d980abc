/** A browser's connection to /rpc, for the page and the script. It opens at the first call, and again after a loss. */
import type { Methods, Notifications, Progress, RequestOptions } from "../../api/protocol.ts";
import { type Deferred, deferred } from "../../base/deferred.ts";
import { cancelledError, LlcpdError } from "../../base/errors.ts";
import type { DaemonLine } from "../../client/daemon-socket.ts";

/** How long a client waits before it connects again. */
export const RECONNECT_MS = 1000;

export type Notified = {
  [Type in keyof Notifications]: { readonly type: Type; readonly data: Notifications[Type] };
}[keyof Notifications];

export interface ConnectionListener {
  notified(event: Notified): void;
  /** The connection has ended, or could not be made. Its requests have failed with the same error. */
  lost(error: LlcpdError): void;
}

interface Pending extends RequestOptions {
  readonly result: Deferred<unknown>;
}

export class RpcConnection {
  readonly #url: URL;
  readonly #listener: ConnectionListener | undefined;
  readonly #pending = new Map<unknown, Pending>();
  #socket: WebSocket | undefined;
  /** The frames that wait for the WebSocket to open. */
  #unsent: string[] = [];
  #nextId = 1;

  /** `base` is the URL of the page or of the script. */
  constructor(base: string, token: string, listener?: ConnectionListener) {
    this.#url = new URL(`rpc?token=${encodeURIComponent(token)}`, base);
    this.#listener = listener;
    // A browser can keep a page that is left, with its WebSocket open, to show it again on "back".
    addEventListener("pagehide", () => this.#socket && this.#lose(new LlcpdError("CANCELLED", "the page was left")));
  }

  async call<Name extends keyof Methods>(
    method: Name,
    params: Methods[Name]["params"],
    options: RequestOptions = {},
  ): Promise<Methods[Name]["result"]> {
    const { signal } = options;
    if (signal?.aborted) throw cancelledError();
    const [id, result] = [this.#nextId++, deferred<unknown>()];
    const cancel = (): void => this.#socket && this.#send({ method: "cancel", params: { id } });
    this.#send({ id, method, params });
    this.#pending.set(id, { ...options, result });
    signal?.addEventListener("abort", cancel);
    try {
      return (await result.promise) as Methods[Name]["result"];
    } finally {
      signal?.removeEventListener("abort", cancel);
      this.#pending.delete(id);
    }
  }

  /** Ends the subscription and the requests, and tells the listener nothing. */
  close(error: LlcpdError = new LlcpdError("CANCELLED", "the connection was closed")): void {
    this.#socket?.close();
    [this.#socket, this.#unsent] = [undefined, []];
    for (const { result } of this.#pending.values()) result.reject(error);
  }

  #send(request: object): void {
    const frame = JSON.stringify({ jsonrpc: "2.0", ...request });
    this.#socket ??= this.#open();
    if (this.#socket.readyState === WebSocket.OPEN) this.#socket.send(frame);
    else this.#unsent.push(frame);
  }

  #open(): WebSocket {
    const socket = new WebSocket(this.#url.href.replace(/^http/, "ws"));
    let reason: LlcpdError | undefined;
    socket.onopen = (): void => {
      reason = new LlcpdError("DISCONNECTED", "the connection to llcpd has ended");
      for (const frame of this.#unsent.splice(0)) socket.send(frame);
    };
    socket.onmessage = ({ data }): void => {
      const line: DaemonLine = Object(JSON.parse(data));
      // An error without an ID says why the connection is about to end.
      if (line.id === null) reason = errorOf(line);
      else this.#dispatch(line);
    };
    socket.onclose = async (): Promise<void> => {
      if (this.#socket !== socket) return;
      const error = reason ?? (await whyRefused(this.#url));
      if (this.#socket === socket) this.#lose(error);
    };
    return socket;
  }

  #lose(error: LlcpdError): void {
    this.close(error);
    this.#listener?.lost(error);
  }

  #dispatch(line: DaemonLine): void {
    const { id, method, params, error, result } = line;
    if (method === "progress") this.#pending.get(params?.id)?.onProgress?.(params as Progress);
    else if (method) this.#listener?.notified({ type: method, data: params } as Notified);
    else if (error) this.#pending.get(id)?.result.reject(errorOf(line));
    else this.#pending.get(id)?.result.resolve(result);
  }
}

function errorOf({ error }: DaemonLine): LlcpdError {
  return new LlcpdError(error?.data?.code ?? "INTERNAL_ERROR", error?.message ?? "llcpd gave no reason", {
    tag: error?.data?.tag,
  });
}

/** A browser does not tell why a WebSocket failed to open, so this asks by plain HTTP. */
async function whyRefused(url: URL): Promise<LlcpdError> {
  const ask = (mode: RequestMode): Promise<Response | undefined> => fetch(url, { mode }).catch(() => undefined);
  const response = await ask("cors");
  if (response?.status === 401) return new LlcpdError("FORBIDDEN", "the token is missing or wrong");
  if (response) return new LlcpdError("TOO_MANY_CLIENTS", "llcpd web takes no more connections");
  // A server that answers, but not so that this page may read it, does not allow this origin.
  if (url.origin !== location.origin && (await ask("no-cors"))) {
    return new LlcpdError("FORBIDDEN", `llcpd web needs --allow-origin ${location.origin}`);
  }
  return new LlcpdError("NO_SERVER", `llcpd web does not answer at ${url.origin}`);
}
