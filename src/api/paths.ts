/** The default places of the socket and of the daemon's state. */
import { homedir } from "node:os";
import { basename, join } from "node:path";
import { LlcpdError } from "../base/errors.ts";

export const SYSTEM_SOCKET = "/run/llcpd/llcpd.sock";
/** What Debian gives as the home of a user who has none. */
const NO_HOME = "/nonexistent";
const MAX_SOCKET_PATH = 103;

/** Accepts a folder from systemd's variables only if it is llcpd's, since another service's can be inherited. */
function serviceFolder(path: string | undefined): string | undefined {
  return path && basename(path) === "llcpd" ? path : undefined;
}

/** A user that systemd has made up for a unit may have no entry in the system's list of users, and so no home. */
function home(): string {
  try {
    return homedir();
  } catch {
    return NO_HOME;
  }
}

export function stateFolder(env: NodeJS.ProcessEnv): string {
  return serviceFolder(env.STATE_DIRECTORY) ?? join(env.XDG_STATE_HOME || join(home(), ".local/state"), "llcpd");
}

/** Where this user's own daemon listens by default. */
export function ownSocket(env: NodeJS.ProcessEnv): string {
  return join(serviceFolder(env.RUNTIME_DIRECTORY) ?? (env.XDG_RUNTIME_DIR || stateFolder(env)), "llcpd.sock");
}

/** The sockets that a client tries, in order. */
export function socketCandidates(given: string | undefined, env: NodeJS.ProcessEnv = process.env): string[] {
  const chosen = given || env.LLCPD_SOCKET;
  return chosen ? [chosen] : [...new Set([ownSocket(env), SYSTEM_SOCKET])].filter((path) => !path.startsWith(NO_HOME));
}

/** Guards against Node, which would silently cut a long path short, and take a name like "8080" for a TCP port. */
export function socketAddress(path: string): { path: string } {
  if (Buffer.byteLength(path) > MAX_SOCKET_PATH) {
    throw new LlcpdError("BAD_SOCKET", `${path} is too long for a socket: the limit is ${MAX_SOCKET_PATH} bytes`);
  }
  return { path: path.includes("/") ? path : `./${path}` };
}
