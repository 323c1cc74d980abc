/** Keeps two daemons from using the same inbox folder. */
import { stat } from "node:fs/promises";
import { createServer, type Server } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { LlcpdError } from "../base/errors.ts";
import { listenExclusively } from "../base/unix-socket.ts";

/** The claim is an abstract socket: the kernel frees it however the process dies, and it needs no writable disk. */
export class FolderLock {
  readonly #folder: string;
  #held: { readonly name: string; readonly server: Server } | undefined;

  constructor(folder: string) {
    this.#folder = folder;
  }

  /** Claims the folder that is at the path now. Resolves to false if that folder was claimed already. */
  async claim(): Promise<boolean> {
    const { dev, ino } = await stat(this.#folder, { bigint: true });
    const name = `llcpd-inbox-${dev}-${ino}`;
    if (name === this.#held?.name) return false;
    // Versions of Node pad a short abstract name differently, so the name is padded to full length here.
    const path = process.platform === "linux" ? `\0${name}`.padEnd(108, "-") : join(tmpdir(), name);
    const server = createServer((socket) => socket.destroy()).unref();
    if (!(await listenExclusively(server, path))) {
      const advice = "give this one its own --inbox";
      throw new LlcpdError("INBOX_IN_USE", `another llcpd is using the inbox ${this.#folder}: ${advice}`);
    }
    this.release();
    this.#held = { name, server };
    return true;
  }

  release(): void {
    this.#held?.server.close();
    this.#held = undefined;
  }
}
