/** A broker on loopback for one client. It notes what is published, and answers each packet as the test says. */
import { once } from "node:events";
import { type AddressInfo, createServer, type Socket } from "node:net";
import { generate, type IConnectPacket, type IPublishPacket, type Packet, parser } from "mqtt-packet";
import { onTestFinished } from "vitest";

/** A number is the reason code of the PUBACK. */
export type Answer = number | "hang up" | "silence";

export async function smallBroker(protocolVersion: 4 | 5, maximumPacketSize?: number) {
  let client: Socket | undefined;
  const send = (packet: Packet) => client?.write(generate(packet, { protocolVersion }));
  const broker = {
    connects: [] as IConnectPacket[],
    published: [] as IPublishPacket[],
    subscriptions: 0,
    /** A new connection is accepted once this resolves. */
    ready: Promise.resolve(),
    answer: (_packet: IPublishPacket): Answer => 0,
    send,
    cut: () => client?.destroy(),
  };
  const take = (socket: Socket, packet: Packet) => {
    if (packet.cmd === "connect") {
      if (packet.protocolVersion !== protocolVersion)
        return socket.end(generate({ cmd: "connack", returnCode: 1, sessionPresent: false }));
      broker.connects.push(packet);
      const properties = maximumPacketSize ? { maximumPacketSize } : {};
      void broker.ready.then(() =>
        send({ cmd: "connack", returnCode: 0, reasonCode: 0, sessionPresent: false, properties }),
      );
    } else if (packet.cmd === "subscribe") {
      broker.subscriptions++;
      send({ cmd: "suback", messageId: packet.messageId, granted: [1] });
    } else if (packet.cmd === "publish") {
      broker.published.push(packet);
      const answer = broker.answer(packet);
      if (answer === "hang up") socket.destroy();
      else if (answer !== "silence") send({ cmd: "puback", messageId: packet.messageId, reasonCode: answer });
    }
  };
  const server = createServer((socket) => {
    client = socket.on("error", () => {});
    const packets = parser().on("packet", (packet) => socket.destroyed || take(socket, packet));
    socket.on("data", (data) => packets.parse(data));
  }).listen(0, "127.0.0.1");
  await once(server, "listening");
  onTestFinished(() => {
    server.close();
    broker.cut();
  });
  return Object.assign(broker, { url: `mqtt://127.0.0.1:${(server.address() as AddressInfo).port}` });
}
