import { once } from "node:events";
import { connect } from "node:net";
import { onTestFinished } from "vitest";
import { makeLog, textOf } from "../../src/base/log.ts";
import { checkConfig } from "../../src/config/check.ts";
import { simulatedDevice } from "../../src/daemon/devices.ts";
import { launch } from "../../src/daemon/launch.ts";
import { Simulator } from "../../src/sim/index.ts";
import { until } from "./processes.ts";
import { type Sandbox, sandbox } from "./sandbox.ts";

/** The daemon in this process and in real time, with its socket and its inbox in a sandbox. */
export async function liveDaemon(settings = {}, box: Sandbox = sandbox()) {
  const sim = new Simulator();
  const logs: string[] = [];
  const log = makeLog((level, text) => level === "debug" || logs.push(textOf(text)));
  const config = checkConfig({ device: [], socket: box.socket, inbox: box.path("inbox"), ...settings }, {});
  const { hub, stop } = await launch(config, {
    log,
    devices: config.device.length > 0 ? [] : [simulatedDevice("sim", sim)],
  });
  onTestFinished(stop);
  /** Puts a message into the inbox with no phone. */
  const deliver = (ndef: Buffer) => hub.inbox.deliver(ndef, { visit: { reader: "sim", startedAt: 0 }, via: "snep" });
  return { box, client: box.client, sim, hub, logs, stop, deliver };
}

/** A client that speaks the socket's protocol by itself. */
export async function rawClient(path: string) {
  const socket = connect({ path, allowHalfOpen: true }).on("error", () => {});
  onTestFinished(() => void socket.destroy());
  await once(socket, "connect");
  const lines: string[] = [];
  let partial = "";
  socket.setEncoding("utf8").on("data", (text: string) => {
    const parts = text.split("\n");
    parts[0] = partial + parts[0];
    partial = parts.pop() ?? "";
    lines.push(...parts);
  });
  const next = async () => JSON.parse(await until(() => lines.shift(), "a line"));
  const send = (method: string, params?: unknown, id: unknown = 1) =>
    socket.write(`${JSON.stringify({ jsonrpc: "2.0", id, method, params })}\n`);
  return {
    socket,
    lines,
    next,
    send,
    call: (method: string, params?: unknown) => Promise.resolve(send(method, params)).then(next),
  };
}
