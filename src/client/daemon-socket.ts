/** The client's end of the socket: finds the daemon, writes requests and reads what comes back. */
import { once } from "node:events";
import { connect, type Socket } from "node:net";
import { socketAddress, socketCandidates } from "../api/paths.ts";
import type { RequestId } from "../api/protocol.ts";
import { codeOf, type FailedTag, LlcpdError, messageOf } from "../base/errors.ts";
import { readLines } from "../base/lines.ts";

/** This limit is above the largest event that the daemon can be set to send. */
const MAX_LINE_LENGTH = 256 * 1024 * 1024;

/** A response or a notification. */
export interface DaemonLine {
  readonly id?: RequestId;
  readonly result?: unknown;
  readonly error?: { readonly message?: string; readonly data?: { readonly code?: string; readonly tag?: FailedTag } };
  readonly method?: string;
  readonly params?: { readonly id?: RequestId };
}

export function errorIn({ error }: DaemonLine): LlcpdError | undefined {
  return (
    error &&
    new LlcpdError(error.data?.code ?? "INTERNAL_ERROR", error.message ?? "the daemon gave no reason", {
      tag: error.data?.tag,
    })
  );
}

/** Tries the given socket, or else the user's own daemon and then the system service. */
export async function connectToDaemon(given: string | undefined): Promise<Socket> {
  const paths = socketCandidates(given);
  let failure: LlcpdError = new LlcpdError("NO_DAEMON", `no llcpd is listening on ${paths.join(" or ")}`);
  for (const path of paths) {
    const socket = connect(socketAddress(path));
    try {
      await once(socket, "connect");
      // A socket error also ends `readFromDaemon`, which reports it.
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

export function sendRequest(socket: Socket, id: number | undefined, method: string, params: object): void {
  socket.write(`${JSON.stringify({ jsonrpc: "2.0", id, method, params }, withBase64)}\n`);
}

/** Yields what the daemon sends, and always ends by throwing: DISCONNECTED, or the daemon's reason for hanging up. */
export async function* readFromDaemon(socket: Socket): AsyncGenerator<DaemonLine> {
  try {
    for await (const line of readLines(socket, MAX_LINE_LENGTH)) {
      const value: DaemonLine = Object(JSON.parse(line));
      if (value.id === null && value.error) throw errorIn(value);
      yield value;
    }
  } catch (error) {
    if (error instanceof LlcpdError) throw error;
  } finally {
    socket.destroy();
  }
  throw new LlcpdError("DISCONNECTED", "the connection to llcpd has ended");
}
