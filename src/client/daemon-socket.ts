/** The client's end of the socket: finds the daemon, writes requests and reads what comes back. */
import { once } from "node:events";
import { connect, type Socket } from "node:net";
import { Calls, type DaemonLine, type Notified } from "../api/calls.ts";
import { LONGEST_EVENT } from "../api/line-limits.ts";
import { socketAddress, socketCandidates } from "../api/paths.ts";
import type { Methods } from "../api/protocol.ts";
import { errorFrom } from "../api/rpc-errors.ts";
import { codeOf, LlcpdError, messageOf } from "../base/errors.ts";
import { readLines } from "../base/lines.ts";

/** Tries the given socket, or else the user's own daemon and then the system service. */
export async function connectToDaemon(given: string | undefined): Promise<Socket> {
  const paths = socketCandidates(given);
  let failure: LlcpdError = new LlcpdError("NO_DAEMON", `no llcpd is listening on ${paths.join(" or ")}`);
  for (const path of paths) {
    const socket = connect(socketAddress(path));
    try {
      await once(socket, "connect");
      // A socket error also ends the reading of lines, which reports it.
      return socket.on("error", () => {});
    } catch (error) {
      const code = codeOf(error);
      if (code === "EACCES") {
        failure = new LlcpdError("NO_PERMISSION", `no permission for ${path}: join the group llcpd, then log in again`);
      } else if (code !== "ENOENT" && code !== "ECONNREFUSED") {
        failure = new LlcpdError("NO_DAEMON", `cannot connect to ${path}: ${messageOf(error)}`);
      }
    }
  }
  throw failure;
}

/** A JSON replacer that writes bytes as base64. It reads `this[key]`, since `value` has been through `toJSON`. */
function withBase64(this: Record<string, unknown>, key: string, value: unknown): unknown {
  const original = this[key];
  return original instanceof Uint8Array ? Buffer.from(original).toString("base64") : value;
}

/** It reads only when asked to, so a slow subscriber holds the daemon back. Requests go out in order. */
export class DaemonConnection {
  readonly calls = new Calls((request) => {
    const line = `${JSON.stringify(request, withBase64)}\n`;
    this.#withSocket((socket) => socket.write(line));
  });
  readonly #socket: Promise<Socket>;
  readonly #lines = this.#readLines();

  constructor(path: string | undefined) {
    this.#socket = connectToDaemon(path);
  }

  /** Reads one line, and resolves to it if it is for a subscriber. Rejects once the connection has ended. */
  async read(): Promise<Notified | undefined> {
    const { value } = await this.#lines.next();
    if (!value) throw new LlcpdError("DISCONNECTED", "the connection to llcpd has ended");
    // An error without an ID says why the daemon hangs up.
    if (value.id === null && value.error) throw errorFrom(value.error);
    return this.calls.receive(value);
  }

  /** Makes one call, on a connection that has nothing else to read. */
  async ask<Name extends keyof Methods>(method: Name, params: object): Promise<Methods[Name]["result"]> {
    const [answer] = await Promise.all([this.calls.call(method, params), this.read()]);
    return answer;
  }

  close(): void {
    this.#withSocket((socket) => socket.destroy());
  }

  /** A failure to connect is reported by `read`. */
  #withSocket(use: (socket: Socket) => void): void {
    this.#socket.then(use, () => {});
  }

  async *#readLines(): AsyncGenerator<DaemonLine, undefined> {
    const socket = await this.#socket;
    try {
      for await (const line of readLines(socket, LONGEST_EVENT)) yield JSON.parse(line) ?? {};
    } catch (error) {
      if (error instanceof LlcpdError) throw error;
    }
  }
}
