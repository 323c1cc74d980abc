/** Keeps two daemons from using the same inbox folder. */
import { stat } from "node:fs/promises";
import { createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { LlcpdError } from "../base/errors.ts";
import { listenExclusively } from "../base/unix-socket.ts";

/**
 * Claims a folder, and returns the function that lets go of it. The claim is an abstract socket: the kernel frees it
 * however the process dies, and it needs no writable disk.
 */
export async function lockFolder(folder: string): Promise<() => void> {
  const { dev, ino } = await stat(folder, { bigint: true });
  const name = `llcpd-inbox-${dev}-${ino}`;
  // Versions of Node pad a short abstract name differently, so the name is padded to full length here.
  const path = process.platform === "linux" ? `\0${name}`.padEnd(108, "-") : join(tmpdir(), name);
  const server = createServer((socket) => socket.destroy()).unref();
  if (!(await listenExclusively(server, path))) {
    throw new LlcpdError("INBOX_IN_USE", `another llcpd is using the inbox ${folder}: give this one its own --inbox`);
  }
  return (): void => void server.close();
}
