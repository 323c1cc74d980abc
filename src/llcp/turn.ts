/** Chooses the PDUs for our turn on an LLCP link, and packs several into one AGF (aggregated frame) where they fit. */
import { decodeHeader, encodePdu, LINK_SAP, PTYPE } from "./pdu.ts";

export const SYMM: Buffer = encodePdu({ type: "SYMM", dsap: LINK_SAP, ssap: LINK_SAP });

export interface PduSource {
  /** The next PDU, if there is one of at most `room` bytes. `alone` is true while the turn is still empty. */
  next(room: number, alone: boolean): Buffer | undefined;
}

/** A bounded queue of finished PDUs. */
export class PduQueue implements PduSource {
  readonly #pdus: Buffer[] = [];
  readonly #capacity: number;

  constructor(capacity: number) {
    this.#capacity = capacity;
  }

  get empty(): boolean {
    return this.#pdus.length === 0;
  }

  add(pdu: Buffer): boolean {
    return this.#pdus.length < this.#capacity && this.#pdus.push(pdu) > 0;
  }

  next(room: number, alone: boolean): Buffer | undefined {
    const [head] = this.#pdus;
    return head && head.length <= room && (alone || !goesAlone(head)) ? this.#pdus.shift() : undefined;
  }
}

/** Android loses an empty UI PDU inside an AGF. nfcpy loses an I PDU that comes in the same AGF as the CC. */
function goesAlone(pdu: Buffer): boolean {
  const { ptype } = decodeHeader(pdu);
  return ptype === PTYPE.CC || (ptype === PTYPE.UI && pdu.length === 2);
}

/** Fills our turns. Sources are served in rotation, a PDU each, so that none can starve another. */
export class TurnBuilder {
  /** The queue for DM, FRMR, CONNECT and SNL. These go first, so that a SAP's DM never follows its next CC. */
  readonly control = new PduQueue(256);
  readonly #rotation = new Set<PduSource>();
  readonly #aggregateLimit: number;

  /** An `aggregateLimit` of 0 turns aggregation off. */
  constructor(aggregateLimit: number) {
    this.#aggregateLimit = aggregateLimit;
  }

  add(source: PduSource): void {
    this.#rotation.add(source);
  }

  remove(source: PduSource): void {
    this.#rotation.delete(source);
  }

  build(): Buffer | undefined {
    const first = this.#next(Infinity, true);
    if (!first || goesAlone(first)) return first;
    const pdus = [first];
    // In an AGF, each PDU takes two more bytes for its length.
    for (let room = this.#aggregateLimit - first.length - 4; ; ) {
      const pdu = this.#next(room, false);
      if (!pdu) break;
      pdus.push(pdu);
      room -= pdu.length + 2;
    }
    // Android drops an AGF that holds a single PDU.
    return pdus.length === 1 ? first : encodePdu({ type: "AGF", dsap: LINK_SAP, ssap: LINK_SAP, pdus });
  }

  #next(room: number, alone: boolean): Buffer | undefined {
    if (!this.control.empty) return this.control.next(room, alone);
    for (const source of this.#rotation) {
      const pdu = source.next(room, alone);
      if (!pdu) continue;
      this.#rotation.delete(source);
      this.#rotation.add(source);
      return pdu;
    }
    return undefined;
  }
}
