/** SDP, the Service Discovery Protocol of LLCP: looks up the peer's services by name, and answers its lookups. */
import { type Deferred, deferred } from "../base/deferred.ts";
import { ANSWER_TIMEOUT_MS, type ParentLink } from "./connection.ts";
import { LlcpError } from "./llcp-error.ts";
import { DEFAULT_MIU } from "./parameters.ts";
import { type PduOf, SDP_SAP, type SdRequest, type SdResponse } from "./pdu.ts";

export const SDP_NAME = "urn:nfc:sn:sdp";

/** The SAP in a response that means "no such service". */
const NOT_FOUND = 0;
const MAX_LOOKUPS = 64;
/** Each response (SDRES) takes four bytes, and a PDU of responses must fit the smallest MIU. */
const RESPONSES_PER_PDU = DEFAULT_MIU / 4;
/** A name has at most 119 characters, so that a CONNECT with the name, MIUX and RW fits the smallest MIU. */
export const SERVICE_NAME: RegExp = /^[!-~]{1,119}$/;

export function checkServiceName(name: string): void {
  if (typeof name !== "string" || !SERVICE_NAME.test(name)) {
    throw new TypeError("a service name is 1 to 119 ASCII characters, without spaces");
  }
}

interface Lookup {
  readonly name: string;
  readonly result: Deferred<number | undefined>;
  readonly deadline: number;
}

export class ServiceDiscovery {
  readonly #link: ParentLink;
  readonly #findLocal: (name: string) => number | undefined;
  /** Results hold for the life of the link. */
  readonly #results = new Map<string, Promise<number | undefined>>();
  /** The unanswered lookups, by TID (transaction identifier). */
  readonly #pending = new Map<number, Lookup>();
  #nextTid = 0;

  constructor(link: ParentLink, findLocal: (name: string) => number | undefined) {
    this.#link = link;
    this.#findLocal = findLocal;
  }

  resolve(name: string): Promise<number | undefined> {
    const known = this.#results.get(name);
    if (known) return known;
    if (this.#pending.size >= MAX_LOOKUPS) throw new LlcpError("LIMIT", "too many lookups are waiting");
    while (this.#pending.has(this.#nextTid)) this.#nextTid = (this.#nextTid + 1) & 0xff;
    const tid = this.#nextTid;
    this.#nextTid = (tid + 1) & 0xff;
    const result = deferred<number | undefined>();
    this.#pending.set(tid, { name, result, deadline: this.#link.now + ANSWER_TIMEOUT_MS });
    this.#results.set(name, result.promise);
    this.#post([{ tid, name }], []);
    return result.promise;
  }

  handle({ requests, responses }: PduOf<"SNL">): void {
    for (const { tid, sap } of responses) {
      this.#pending.get(tid)?.result.resolve(sap === NOT_FOUND ? undefined : sap);
      this.#pending.delete(tid);
    }
    const answers = requests.map(({ tid, name }) => ({
      tid,
      sap: name === SDP_NAME ? SDP_SAP : (this.#findLocal(name) ?? NOT_FOUND),
    }));
    while (answers.length > 0) this.#post([], answers.splice(0, RESPONSES_PER_PDU));
  }

  tick(): void {
    for (const [tid, { name, result, deadline }] of this.#pending) {
      if (this.#link.now < deadline) continue;
      this.#pending.delete(tid);
      this.#results.delete(name);
      result.reject(new LlcpError("NO_ANSWER", `the peer did not answer the lookup of ${name}`));
    }
  }

  end(error: LlcpError): void {
    for (const { result } of this.#pending.values()) result.reject(error);
  }

  #post(requests: readonly SdRequest[], responses: readonly SdResponse[]): void {
    this.#link.post({ type: "SNL", dsap: SDP_SAP, ssap: SDP_SAP, requests, responses });
  }
}
