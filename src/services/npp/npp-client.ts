/** The client of NPP (NDEF Push Protocol): connect, send one message, disconnect (NPP 3.6). */
import { codeOf } from "../../base/errors.ts";
import type { Connection } from "../../llcp/connection.ts";
import type { OnBytesSent } from "../../llcp/sender.ts";
import type { ServiceContext } from "../service.ts";
import { encodePush, PUSH_HEADER_LENGTH } from "./npp-message.ts";

/**
 * Android acknowledges data before its NPP server has read it, and throws away what is unread when DISC comes. Nothing
 * on the link shows the reading. But Android stops acknowledging when a few units are unread, so after its last
 * acknowledgement little is left, however long the message. The pause only has to outlast a stalled thread.
 */
const PAUSE_BEFORE_DISC_MS = 1000;

/** Pushes an NDEF message. The caller must then close the connection: only then does Android deliver the message. */
export async function nppPush(
  connection: Connection,
  context: Pick<ServiceContext, "sleep">,
  ndef: Uint8Array,
  onProgress?: OnBytesSent,
): Promise<void> {
  await connection.send(encodePush(ndef), (sent) => onProgress?.(sent - PUSH_HEADER_LENGTH));
  await connection.flush().catch((error: unknown) => {
    // neard, the Linux NFC daemon, closes as soon as it has read the message, and may not acknowledge first.
    if (codeOf(error) !== "DISCONNECTED") throw error;
  });
  await Promise.race([context.sleep(PAUSE_BEFORE_DISC_MS), connection.closed]);
}
