/** Mosquitto on loopback, a subscriber to it, and a network in between that can misbehave. */
import { once } from "node:events";
import { type AddressInfo, createConnection, createServer, type Socket } from "node:net";
import { userInfo } from "node:os";
import { connect } from "mqtt";
import { onTestFinished } from "vitest";
import { findProgram, freeTcpPort } from "./outside.ts";
import type { Sandbox } from "./sandbox.ts";

export async function broker(box: Sandbox, ...lines: string[]) {
  const port = await freeTcpPort();
  const settings = [
    `listener ${port} 127.0.0.1`,
    `user ${userInfo().username}`,
    "persistence true",
    `persistence_location ${box.folder}/`,
  ];
  const file = box.write(
    "mosquitto.conf",
    `${[...settings, ...(lines.length > 0 ? lines : ["allow_anonymous true"])].join("\n")}\n`,
  );
  const start = async () => {
    const program = box.start(findProgram("mosquitto"), ["-c", file]);
    await program.waitFor(" running");
    return program;
  };
  return { port, url: `mqtt://127.0.0.1:${port}`, start, first: await start() };
}

/** A subscriber to everything, whose session outlasts a restart of the broker. */
export async function watcher(url: string, options = {}) {
  const client = connect(url, { clientId: "watcher", clean: false, reconnectPeriod: 50, ...options }).on(
    "error",
    () => {},
  );
  onTestFinished(() => client.endAsync(true));
  const seen: [topic: string, payload: string][] = [];
  client.on("message", (topic, payload) => seen.push([topic, String(payload)]));
  await client.subscribeAsync("#", { qos: 1 });
  return {
    client,
    seen,
    on: (topic: string) => seen.filter(([other]) => other === topic).map(([, payload]) => payload),
  };
}

/** CONNACK of MQTT 3.1.1 with the return code "unacceptable protocol version". */
const WRONG_VERSION = Buffer.of(0x20, 0x02, 0x00, 0x01);

/** Passes connections on to `port`. With `only311` it stands for a broker that does not know MQTT 5. */
export async function network(port: number, only311 = false) {
  const sockets = new Set<Socket>();
  const state = { swallowing: false, swallowed: "" };
  const server = createServer((near) => {
    const far = createConnection(port, "127.0.0.1");
    for (const socket of [near, far]) sockets.add(socket.on("error", () => {}));
    near.on("close", () => far.destroy());
    far.on("close", () => near.destroy()).pipe(near);
    near.on("data", (data) => {
      if (only311 && data.includes("\0\x04MQTT\x05")) near.end(WRONG_VERSION);
      else if (state.swallowing) state.swallowed += data;
      else far.write(data);
    });
  }).listen(0, "127.0.0.1");
  await once(server, "listening");
  const cut = () => {
    for (const socket of sockets) socket.destroy();
  };
  onTestFinished(() => void server.close());
  onTestFinished(cut);
  return Object.assign(state, { cut, url: `mqtt://127.0.0.1:${(server.address() as AddressInfo).port}` });
}
