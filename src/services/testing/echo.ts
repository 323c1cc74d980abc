/** The echo services of the NFC interoperability scenarios, as nfcpy's llcp-test-client expects them. */
import type { Connection } from "../../llcp/connection.ts";
import type { Datagram, Service, ServiceContext } from "../service.ts";

/** The scenarios ask for a delay of more than two seconds before each echo. */
const DELAY_MS = 2050;
const HELD_DATAGRAMS = 2;
const HELD_MESSAGES = 3;
/** How often `collect` checks whether the delay is over. */
const POLL_MS = 20;

export function echoServices(): Service[] {
  const held = new WeakMap<ServiceContext, Datagram[]>();
  const connectionless: Service = {
    name: "urn:nfc:sn:cl-echo",
    async onDatagram(datagram: Datagram, context: ServiceContext): Promise<void> {
      const waiting = held.get(context) ?? [];
      held.set(context, waiting);
      if (waiting.length >= HELD_DATAGRAMS || waiting.push(datagram) > 1) return;
      await context.sleep(DELAY_MS);
      for (const { remoteSap, data } of waiting.splice(0)) {
        if (data.length <= context.peer.miu) context.sendDatagram(remoteSap, data);
      }
    },
  };
  const connectionOriented: Service = {
    name: "urn:nfc:sn:co-echo",
    miu: 128,
    window: 2,
    maxConnections: 1,
    async onConnection(connection: Connection, context: ServiceContext): Promise<void> {
      for await (const first of connection) {
        const delay = context.sleep(DELAY_MS);
        for (const message of await collect(connection, first, delay)) await connection.send(message);
      }
    },
  };
  return [connectionless, connectionOriented];
}

/** Takes what comes during the delay, until the buffer is full. The rest stays unread, which the peer sees as RNR. */
async function collect(connection: Connection, first: Buffer, delay: Promise<void>): Promise<Buffer[]> {
  const messages = [first];
  let waiting = true;
  const fill = async (): Promise<void> => {
    while (waiting && messages.length < HELD_MESSAGES) {
      const message = await connection.receive(POLL_MS).catch(() => null);
      if (message === undefined) return;
      if (message) messages.push(message);
    }
  };
  const filled = fill();
  await delay;
  waiting = false;
  await filled;
  return messages;
}
