/** Explains the LLCP (Logical Link Control Protocol) traffic of a trace in words, and the SNEP messages within it. */
import { byCode, hexByte } from "../base/bytes.ts";
import { codeOf, DecodeError, messageOf, tryDecode } from "../base/errors.ts";
import { count } from "../base/strings.ts";
import { decodeGeneralBytes, versionText } from "../llcp/parameters.ts";
import { decodePdu, type Pdu, type PduOf } from "../llcp/pdu.ts";
import {
  decodeFirstFragment,
  FailureCode,
  RequestCode,
  ResponseCode,
  SNEP_SAP,
} from "../services/snep/snep-message.ts";

export type Explanation = [layer: string, text: string];

const SNEP_CODES = new Map<number, string>([...byCode(RequestCode), ...byCode(ResponseCode), ...byCode(FailureCode)]);

/** The fields of a PDU as `name=value`, with runs of bytes as their length. */
export function fieldsOf(pdu: object): string {
  const show = (value: unknown): string =>
    Buffer.isBuffer(value) ? `(${count(value.length, "byte")})` : JSON.stringify(value);
  return Object.entries(pdu)
    .filter(([, value]) => !(Buffer.isBuffer(value) || Array.isArray(value)) || value.length > 0)
    .map(([name, value]) => ` ${name}=${show(value)}`)
    .join("");
}

export function explainGeneralBytes(generalBytes: Buffer): Explanation {
  const parameters = tryDecode(() => decodeGeneralBytes(generalBytes));
  if (parameters instanceof DecodeError) return ["LLCP", parameters.message];
  const { version, miu, ltoMs, wks } = parameters;
  return [
    "LLCP",
    `version ${versionText(version)}, MIU ${miu}, LTO ${ltoMs} ms, WKS ${wks.toString(16).padStart(4, "0")}`,
  ];
}

/** Follows the connections of one link, to know which carry SNEP and where each SNEP message begins. */
export class LlcpExplainer {
  /** The clients that connected to a SNEP server by name, by direction and SAP. */
  readonly #snepClients = new Set<string>();
  /** How much of a fragmented SNEP message is still to come, by direction and SAPs. */
  readonly #missing = new Map<string, number>();

  explain(data: Buffer, arrow: string): Explanation[] {
    const pdu = tryDecode(() => decodePdu(data));
    if (pdu instanceof DecodeError) return [["LLCP", pdu.message]];
    if (pdu.type === "SYMM") return [["LLCP", "SYMM"]];
    if (pdu.type === "AGF") {
      return [["LLCP", `AGF of ${pdu.pdus.length}`], ...pdu.pdus.flatMap((inner) => this.explain(inner, arrow))];
    }
    const { type, ssap, dsap, ...fields } = pdu;
    return [["LLCP", `${type} ${ssap} to ${dsap}${fieldsOf(fields)}`], ...this.#snep(pdu, arrow)];
  }

  #snep(pdu: Pdu, arrow: string): Explanation[] {
    const [from, to] = [`${arrow}${pdu.ssap}`, `${arrow === ">" ? "<" : ">"}${pdu.dsap}`];
    if (pdu.type === "CONNECT") this.#snepClients[pdu.name?.includes("snep") ? "add" : "delete"](from);
    if (pdu.type === "CC" || pdu.type === "CONNECT") {
      for (const key of [from + to, to + from]) this.#missing.delete(key);
    }
    const isSnep = [pdu.ssap, pdu.dsap].includes(SNEP_SAP) || this.#snepClients.has(from) || this.#snepClients.has(to);
    return pdu.type === "I" && isSnep ? [["SNEP", this.#fragment(pdu, from + to, to + from)]] : [];
  }

  #fragment({ data }: PduOf<"I">, key: string, otherWay: string): string {
    const missing = this.#missing.get(key) ?? 0;
    const rest = (left: number): string => {
      this.#missing.set(key, left);
      return left > 0 ? `, ${left} to come` : "";
    };
    if (missing > 0) return `fragment of ${count(data.length, "byte")}${rest(missing - data.length)}`;
    try {
      const { code, length, information } = decodeFirstFragment(data);
      // Only Continue lets the other side's message go on.
      if (code !== RequestCode.CONTINUE && code !== ResponseCode.CONTINUE) this.#missing.delete(otherWay);
      const size = length > 0 ? ` of ${count(length, "byte")}` : "";
      return `${SNEP_CODES.get(code) ?? `code ${hexByte(code)}`}${size}${rest(length - information.length)}`;
    } catch (error) {
      if (!codeOf(error)) throw error;
      return messageOf(error);
    }
  }
}
