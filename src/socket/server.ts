/** Listens on the daemon's Unix socket, and gives each client a Session. */
import { once } from "node:events";
import { mkdir } from "node:fs/promises";
import { createServer, type Socket } from "node:net";
import { dirname } from "node:path";
import { longestRequest } from "../api/line-limits.ts";
import { socketAddress } from "../api/paths.ts";
import { failure } from "../api/rpc-errors.ts";
import { sleep, systemClock } from "../base/clock.ts";
import { LlcpdError, messageOf } from "../base/errors.ts";
import { listenExclusively } from "../base/unix-socket.ts";
import { Budget } from "./budget.ts";
import { ClientWriter } from "./client-writer.ts";
import { Session, type SessionContext } from "./session.ts";

export const MAX_CLIENTS = 256;
/** The memory for all clients together, unless a high `maxMessageBytes` needs more for two lines. */
const BUDGET_BYTES = 48 * 1024 * 1024;
/** This umask gives the socket mode 0660. */
const UMASK = 0o117;
/** How long clients get to read their last lines. */
const CLOSE_GRACE_MS = 200;

/** Listens on the socket, and returns the function that closes it. */
export async function serveSocket(
  path: string,
  context: SessionContext,
  maxMessageBytes: number,
): Promise<() => Promise<void>> {
  const longest = longestRequest(maxMessageBytes);
  const budget = new Budget(Math.max(BUDGET_BYTES, 2 * longest), systemClock, () => context.daemon.waitingBytes);
  const limits = { maxLineLength: longest, budget };
  const sockets = new Set<Socket>();
  const server = createServer({ allowHalfOpen: true }, (socket) => {
    if (sockets.size >= MAX_CLIENTS) return refuse(socket);
    sockets.add(socket.on("close", () => sockets.delete(socket)));
    void new Session(socket, context, limits).run();
  });
  try {
    const address = socketAddress(path);
    await mkdir(dirname(path), { recursive: true, mode: 0o750 });
    if (!(await listenExclusively(server, address.path, UMASK))) {
      throw new LlcpdError("SOCKET_IN_USE", `another program is listening on ${path}: stop it, or choose a --socket`);
    }
  } catch (error) {
    throw error instanceof LlcpdError
      ? error
      : new LlcpdError("BAD_SOCKET", `cannot listen on ${path}: ${messageOf(error)}`);
  }
  server.on("error", (error) => context.log.error(`socket: ${error.message}`));
  return async (): Promise<void> => {
    const closed = once(server.close(), "close");
    await sleep(systemClock, 0);
    for (const socket of sockets) socket.destroySoon();
    const cancel = systemClock.after(CLOSE_GRACE_MS, () => {
      for (const socket of sockets) socket.destroy();
    });
    await closed;
    cancel();
  };
}

function refuse(socket: Socket): void {
  socket.on("error", () => {});
  new ClientWriter(socket).send(
    failure(null, new LlcpdError("TOO_MANY_CLIENTS", `the daemon has ${MAX_CLIENTS} clients already`)),
  );
  // Closing with the request unread would reset the connection before the client has read the refusal.
  socket.resume().end();
  setTimeout(() => socket.destroy(), CLOSE_GRACE_MS).unref();
}
