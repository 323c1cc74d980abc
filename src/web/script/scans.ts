/** The scans of all NDEFReaders of a page, which share one subscription. */

import type { Notified } from "../../api/calls.ts";
import type { PresentTag } from "../../api/protocol.ts";
import type { LastContact } from "../../client/web-nfc/last-contact.ts";
import { type Reading, readingOf } from "../../client/web-nfc/readings.ts";
import { RECONNECT_MS, RpcConnection } from "../browser/rpc-connection.ts";
import { lyingOn } from "./reader-status.ts";

type Scan = (reading: Reading | "error") => void;
type Source = Pick<PresentTag, "reader" | "serialNumber" | "time">;

const keyOf = ({ reader, serialNumber }: Source): string => `${serialNumber} ${reader}`;

export class Scans {
  readonly #connection: RpcConnection;
  readonly #last: LastContact;
  /** Each scan, and while it starts the tags that it has been told of. */
  readonly #scans = new Map<Scan, Set<string> | undefined>();
  #subscribed: Promise<unknown> | undefined;

  constructor(scriptUrl: string, token: string, last: LastContact) {
    this.#last = last;
    this.#connection = new RpcConnection(scriptUrl, token, {
      notified: (event) => this.#notified(event),
      lost: () => {
        this.#subscribed = undefined;
        // A failure comes back here, so this goes on until it works.
        setTimeout(() => this.active && this.#subscribe().catch(() => {}), RECONNECT_MS);
      },
    });
  }

  get active(): boolean {
    return this.#scans.size > 0;
  }

  async start(scan: Scan): Promise<void> {
    this.#scans.set(scan, new Set());
    const [, lying] = await Promise.all([this.#subscribe(), lyingOn(this.#connection)]);
    void this.#report(scan, lying);
  }

  stop(scan: Scan): void {
    if (!this.#scans.delete(scan) || this.active) return;
    this.#connection.close();
    this.#subscribed = undefined;
  }

  /** As in Chrome, a new scan reads a tag that lies there already. One that arrives just then is reported once. */
  async #report(scan: Scan, lying: readonly PresentTag[]): Promise<void> {
    for (const { serialNumber, reader } of lying) {
      const tag = await this.#connection.call("read", { serialNumber, reader }).catch(() => undefined);
      const told = this.#scans.get(scan);
      if (!told) return;
      if (!tag || told.has(keyOf(tag))) continue;
      this.#tell([scan], tag, tag.content === "message" || tag.content === "empty" ? tag : "error");
    }
    if (this.#scans.has(scan)) this.#scans.set(scan, undefined);
  }

  /** A page acts on a reading as if the tag were there now, so what came during an outage is not replayed. */
  #subscribe(): Promise<unknown> {
    this.#subscribed ??= this.#connection.call("subscribe", {});
    return this.#subscribed;
  }

  #notified({ type, data }: Notified): void {
    if (type !== "message" && type !== "tag") return;
    const reading = readingOf(data);
    if (reading) this.#tell([...this.#scans.keys()], data, reading);
  }

  #tell(scans: readonly Scan[], source: Source, reading: Reading | "error"): void {
    this.#last.read(source, () => {
      for (const scan of scans) {
        this.#scans.get(scan)?.add(keyOf(source));
        // A handler may start or stop scans.
        if (this.#scans.has(scan)) scan(reading);
      }
    });
  }
}
