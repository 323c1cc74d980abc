import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { onTestFinished } from "vitest";
import { Client } from "../../src/client/client.ts";
import { CLI, Program } from "./processes.ts";

/** A folder and processes that go when the test ends. Nothing started here can reach a daemon outside it. */
export function sandbox(finished = onTestFinished) {
  const folder = mkdtempSync(join(tmpdir(), "llcpd-test-"));
  const path = (name: string) => join(folder, name);
  const socket = path("llcpd.sock");
  const env = {
    PATH: process.env.PATH,
    HOME: folder,
    LLCPD_SOCKET: socket,
    LLCPD_INBOX: path("inbox"),
    LLCPD_CONFIG: "/dev/null",
  };
  const programs: Program[] = [];
  finished(async () => {
    await Promise.allSettled(programs.map((program) => program.stop("SIGKILL")));
    rmSync(folder, { recursive: true, force: true });
  });
  const start = (program: string, args: string[], options: ConstructorParameters<typeof Program>[2] = {}) => {
    const started = new Program(program, args, { cwd: folder, ...options, env: { ...env, ...options.env } });
    programs.push(started);
    return started;
  };
  const llcpd = (args: string[], options?: Parameters<typeof start>[2]) =>
    start(process.execPath, [CLI, ...args], options);
  return {
    folder,
    path,
    socket,
    start,
    llcpd,
    client: new Client({ socket }),
    write(name: string, content: string | Buffer) {
      writeFileSync(path(name), content);
      return path(name);
    },
    /** Starts the daemon as its own process, and waits until its reader is up. */
    async daemon(args = ["--device", "sim"], options?: Parameters<typeof start>[2]) {
      const daemon = llcpd(["run", ...args], options);
      await daemon.waitFor("reader up");
      return daemon;
    },
  };
}

export type Sandbox = ReturnType<typeof sandbox>;
