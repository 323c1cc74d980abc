import type { Socket } from "node:net";
import { notification } from "./rpc.ts";

/** How much a client that has stopped reading may be owed in notifications that are not stored. */
const MAX_NOTICE_BYTES = 256 * 1024;
const MESSAGE_HEAD = Buffer.from('{"jsonrpc":"2.0","method":"message","params":');
const MESSAGE_TAIL = Buffer.from("}\n");

/** Writes to one client without letting it cost more than bounded memory. */
export class ClientWriter {
  readonly #socket: Socket;
  #noticeBytes = 0;
  #drained: Promise<void> | undefined;

  constructor(socket: Socket) {
    this.#socket = socket;
  }

  /** For what must arrive. The caller waits for `ready` before it makes more. */
  send(value: object): void {
    if (this.#socket.writable) this.#socket.write(`${JSON.stringify(value)}\n`);
  }

  /** `json` is shared by all subscribers, not copied. */
  sendMessage(json: Buffer): void {
    if (!this.#socket.writable) return;
    this.#socket.cork();
    for (const part of [MESSAGE_HEAD, json, MESSAGE_TAIL]) this.#socket.write(part);
    this.#socket.uncork();
  }

  /** For news that is dropped if the client is far behind. */
  notify(method: string, params: unknown): void {
    if (!this.#socket.writableNeedDrain) this.#noticeBytes = 0;
    if (this.#noticeBytes > MAX_NOTICE_BYTES) return;
    const before = this.#socket.writableLength;
    this.send(notification(method, params));
    this.#noticeBytes += this.#socket.writableLength - before;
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
