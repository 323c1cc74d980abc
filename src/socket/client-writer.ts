/** Writes to one client of the socket, and bounds the memory that a slow client can cost. */
import type { Socket } from "node:net";
import { notification } from "./rpc.ts";

/** The most bytes of unstored notifications that are buffered for a client that has stopped reading. */
const MAX_NOTIFICATION_BYTES = 256 * 1024;
const MESSAGE_HEAD = Buffer.from('{"jsonrpc":"2.0","method":"message","params":');
const MESSAGE_TAIL = Buffer.from("}\n");

/** The line for each notification, which all clients share. */
const lines = new WeakMap<object, Buffer>();

export class ClientWriter {
  readonly #socket: Socket;
  #notificationBytes = 0;
  #drained: Promise<void> | undefined;

  constructor(socket: Socket) {
    this.#socket = socket;
  }

  /** Sends a value that must not be dropped. The caller waits for `ready` before it produces more. */
  send(value: object): void {
    if (this.#socket.writable) this.#socket.write(`${JSON.stringify(value)}\n`);
  }

  /** Sends a `message` notification. `json` is shared by all subscribers, not copied. */
  sendMessage(json: Buffer, uptimeMs?: number | null): void {
    if (!this.#socket.writable) return;
    const params = uptimeMs === undefined ? [json] : [`{"uptimeMs":${uptimeMs},`, json.subarray(1)];
    this.#socket.cork();
    for (const part of [MESSAGE_HEAD, ...params, MESSAGE_TAIL]) this.#socket.write(part);
    this.#socket.uncork();
  }

  /** Sends a notification, or drops it if the client is far behind. */
  notify(method: string, params: object): void {
    if (!this.#socket.writableNeedDrain) this.#notificationBytes = 0;
    if (this.#notificationBytes > MAX_NOTIFICATION_BYTES || !this.#socket.writable) return;
    const line = lines.get(params) ?? Buffer.from(`${JSON.stringify(notification(method, params))}\n`);
    lines.set(params, line);
    const before = this.#socket.writableLength;
    this.#socket.write(line);
    this.#notificationBytes += this.#socket.writableLength - before;
  }

  /** Resolves once the client has read enough of what it was sent, or has gone. */
  async ready(): Promise<void> {
    const socket = this.#socket;
    if (!socket.writableNeedDrain || socket.destroyed) return;
    this.#drained ??= new Promise((resolve) => {
      const done = (): void => {
        socket.off("drain", done).off("close", done);
        this.#drained = undefined;
        resolve();
      };
      socket.on("drain", done).on("close", done);
    });
    await this.#drained;
  }
}
