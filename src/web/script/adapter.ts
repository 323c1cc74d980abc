/** The NFC adapter that all NDEFReaders of a page share: one subscription, one pending write, one pending lock. */
import type { PushParams } from "../../api/protocol.ts";
import { LlcpdError } from "../../base/errors.ts";
import { PendingWrite } from "../../client/web-nfc/pending-write.ts";
import { type Reading, readingOf } from "../../client/web-nfc/readings.ts";
import { type Notified, RECONNECT_MS, RpcConnection } from "../browser/rpc-connection.ts";

type Scan = (reading: Reading | "error") => void;

export class Adapter {
  readonly #subscription: RpcConnection;
  readonly #requests: RpcConnection;
  readonly #scans = new Set<Scan>();
  readonly #write = new PendingWrite();
  readonly #lock = new PendingWrite();
  #subscribed: Promise<unknown> | undefined;

  constructor(scriptUrl: string, token: string) {
    this.#requests = new RpcConnection(scriptUrl, token);
    this.#subscription = new RpcConnection(scriptUrl, token, {
      notified: (event) => this.#notified(event),
      lost: () => {
        this.#subscribed = undefined;
        // A failure comes back here, so this goes on until it works.
        setTimeout(() => this.#scans.size > 0 && this.#subscribe().catch(() => {}), RECONNECT_MS);
      },
    });
  }

  async startScan(scan: Scan): Promise<void> {
    this.#scans.add(scan);
    await Promise.all([checkReader(this.#subscription), this.#subscribe()]);
  }

  stopScan(scan: Scan): void {
    if (!this.#scans.delete(scan) || this.#scans.size > 0) return;
    this.#subscription.close();
    this.#subscribed = undefined;
  }

  write(ndef: Buffer, options: Pick<PushParams, "target" | "overwrite">, signal?: AbortSignal): Promise<void> {
    return this.#write.replace(signal, async (request) => {
      await checkReader(this.#requests);
      // As in Chrome, a page that scans gets what the tag held before it is written.
      const params = { message: { ndef: ndef.toString("base64") }, ignoreRead: this.#scans.size === 0, ...options };
      await this.#requests.call("push", params, request);
    });
  }

  lock(signal?: AbortSignal): Promise<void> {
    return this.#lock.replace(signal, async (request) => {
      await checkReader(this.#requests);
      await this.#requests.call("lock", {}, request);
    });
  }

  /** A page acts on a reading as if the tag were there now, so what came during an outage is not replayed. */
  #subscribe(): Promise<unknown> {
    this.#subscribed ??= this.#subscription.call("subscribe", {});
    return this.#subscribed;
  }

  #notified({ type, data }: Notified): void {
    const reading = type === "message" || type === "tag" ? readingOf(data) : undefined;
    if (!reading) return;
    // A handler may start or stop scans.
    for (const scan of [...this.#scans]) if (this.#scans.has(scan)) scan(reading);
  }
}

/** Chrome refuses to start while NFC is switched off. */
async function checkReader(connection: RpcConnection): Promise<void> {
  const { readers } = await connection.call("status", {});
  if (readers.some(({ state }) => state === "up")) return;
  throw new LlcpdError("READER_DOWN", `the reader is down: ${readers[0]?.reason ?? "there is none"}`);
}
