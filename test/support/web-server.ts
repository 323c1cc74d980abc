/** `llcpd web` in this process, in front of a live daemon, and clients of it that are no browsers. */
import { once } from "node:events";
import { get, type IncomingMessage } from "node:http";
import { text } from "node:stream/consumers";
import { expect, onTestFinished } from "vitest";
import { WebSocket } from "ws";
import { serveWeb, type WebOptions } from "../../src/web/web-server.ts";
import { type Program, until } from "./processes.ts";

export const TOKEN = "the-token-of-the-tests";

export async function webServer(socket: string, options: Partial<WebOptions> = {}) {
  const server = await serveWeb({ host: "127.0.0.1", port: 0, origins: [], token: TOKEN, socket, ...options });
  let closed: Promise<void> | undefined;
  const close = () => {
    closed ??= server.close();
    return closed;
  };
  onTestFinished(close);
  const { port } = server.address;
  return { port, url: `http://127.0.0.1:${port}`, close };
}

/** Sends a GET with exactly these headers. */
export async function httpGet(port: number, path: string, headers: Record<string, string> = {}) {
  const [response]: IncomingMessage[] = await once(
    get({ host: "127.0.0.1", port, path, headers, agent: false }),
    "response",
  );
  return { status: response.statusCode, headers: response.headers, body: await text(response) };
}

/** Rejects with the HTTP status in its message, if the server refuses. */
export async function rpcClient(port: number, { query = `?token=${TOKEN}`, headers = {}, autoPong = true } = {}) {
  const socket = new WebSocket(`ws://127.0.0.1:${port}/rpc${query}`, { headers, autoPong });
  onTestFinished(() => socket.terminate());
  const frames: string[] = [];
  socket.on("message", (data) => frames.push(String(data))).on("error", () => {});
  const closed = new Promise<number>((resolve) => socket.on("close", resolve));
  await once(socket, "open");
  const next = async () => JSON.parse(await until(() => frames.shift(), "a frame"));
  const send = (method: string, params?: unknown) =>
    socket.send(JSON.stringify({ jsonrpc: "2.0", id: 1, method, params }));
  const call = (method: string, params?: unknown) => Promise.resolve(send(method, params)).then(next);
  return { socket, frames, closed, next, send, call };
}

/** Checks an installed `llcpd web` that has TOKEN, beside a daemon that runs. */
export async function expectWebWorks(web: Program): Promise<void> {
  await web.waitFor("its token is in");
  const port = Number(/:(\d+)\//.exec(web.stdout)?.[1]);
  for (const path of ["/", "/page.js", "/page.css", "/icon.svg", "/web-nfc.js"]) {
    expect([path, (await httpGet(port, path)).status]).toEqual([path, 200]);
  }
  expect(await (await rpcClient(port)).call("status")).toHaveProperty("result.version");
}
