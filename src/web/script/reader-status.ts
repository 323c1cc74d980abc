/** Asks the daemon what lies on its readers, before a scan, a write or a lock. */
import type { PresentTag } from "../../api/protocol.ts";
import { LlcpdError } from "../../base/errors.ts";
import type { RpcConnection } from "../browser/rpc-connection.ts";

/** Throws if no reader is up, as Chrome refuses to start while NFC is switched off. */
export async function lyingOn(connection: RpcConnection): Promise<readonly PresentTag[]> {
  const { readers, tags } = await connection.call("status", {});
  if (readers.some(({ state }) => state === "up")) return tags;
  throw new LlcpdError("READER_DOWN", `the reader is down: ${readers[0]?.reason ?? "there is none"}`);
}
