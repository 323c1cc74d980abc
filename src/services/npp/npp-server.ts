/** The server of NPP (NDEF Push Protocol): delivers the message that an older Android phone pushes (NPP 3.5). */
import { DecodeError } from "../../base/errors.ts";
import type { Connection } from "../../llcp/connection.ts";
import { LlcpError } from "../../llcp/llcp-error.ts";
import type { Service, ServiceContext } from "../service.ts";
import { NPP_NAME, NppParser } from "./npp-message.ts";

export function nppServer(maxLength: number): Service {
  return {
    name: NPP_NAME,
    sap: 16,
    async onConnection(connection: Connection, context: ServiceContext): Promise<void> {
      const parser = new NppParser(maxLength);
      try {
        for await (const data of connection) {
          const ndef = parser.push(data);
          if (ndef) await context.deliver(ndef, { via: "npp", confirm: () => untilDisconnect(connection) });
        }
        if (parser.midMessage) context.log.warn("the connection ended in the middle of a message");
      } catch (error) {
        if (!(error instanceof DecodeError)) throw error;
        context.log.warn(`ignored a push: ${error.message}`);
        // NPP has no error reply (NPP 3.6). Disconnecting at least stops a long push that would be thrown away.
        connection.abort();
      }
    },
  };
}

/** NPP has no reply for success. A client shows that its push is complete by disconnecting (NPP 3.5). */
async function untilDisconnect(connection: Connection): Promise<void> {
  while (await connection.receive());
  const reason = await connection.closed;
  if (reason !== "DISCONNECTED") throw new LlcpError(reason, "the client did not finish its push");
}
