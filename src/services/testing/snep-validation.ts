/** The NFC Forum's SNEP validation server, for tests: Get returns what was Put earlier on the same connection. */
import type { Connection } from "../../llcp/connection.ts";
import { splitMessage } from "../../ndef/framing.ts";
import type { Service } from "../service.ts";
import { snepServer } from "../snep/snep-server.ts";

const MAX_LENGTH = 10_000;
const MAX_STORED = 64;

/** A message is filed under the type and ID of its first record. */
function keyOf(ndef: Buffer): string {
  const [first] = splitMessage(ndef);
  return JSON.stringify([first?.tnf, first?.type.toString("hex"), first?.id.toString("hex")]);
}

export function snepValidationService(): Service {
  const stores = new WeakMap<Connection, Map<string, Buffer>>();
  return snepServer({
    name: "urn:nfc:xsn:nfc-forum.org:snep-validation",
    maxLength: MAX_LENGTH,
    put({ ndef, connection }): void {
      const store = stores.get(connection) ?? new Map<string, Buffer>();
      stores.set(connection, store.set(keyOf(ndef), ndef));
      if (store.size > MAX_STORED) store.delete(store.keys().next().value ?? "");
    },
    get: ({ ndef, connection }) => stores.get(connection)?.get(keyOf(ndef)),
  });
}
