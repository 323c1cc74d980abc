import { ByteReader, byCode, bytes, EMPTY, hexByte } from "../base/bytes.ts";
import { BIT_RATES, type BitRate } from "../base/radio.ts";

/** CMD0: who sends. A response's CMD1 is its request's plus one. */
const CMD0 = { request: 0xd4, response: 0xd5 } as const;
const CMD1 = { ATR: 0x00, PSL: 0x04, DEP: 0x06, DSL: 0x08, RLS: 0x0a } as const;
const PFB = { information: 0x00, more: 0x10, ack: 0x40, nack: 0x50, attention: 0x80, rtox: 0x90 } as const;
const PFB_NAD = 0x08;
const PFB_DID = 0x04;
const PP_GENERAL_BYTES = 0x02;

/** `more` is an information PDU with MI set. */
export type DepKind = keyof typeof PFB;

/** A DID of 0 means none. `lr` and `fsl` are length reductions, 0 to 3. */
export interface Atr {
  readonly type: "ATR";
  readonly nfcid3: Buffer;
  readonly did: number;
  readonly lr: number;
  readonly generalBytes: Buffer;
}
export interface Dep {
  readonly type: "DEP";
  readonly kind: DepKind;
  readonly pni: number;
  readonly did: number;
  readonly data: Buffer;
}
interface Release {
  readonly type: "DSL" | "RLS";
  readonly did: number;
}
export interface PslRequest {
  readonly type: "PSL";
  readonly did: number;
  /** From initiator to target, and back. */
  readonly dsi: BitRate;
  readonly dri: BitRate;
  readonly fsl: number;
}
export type AtrResponse = Atr & { readonly wt: number };

export type Request = Atr | PslRequest | Dep | Release;
export type Response = AtrResponse | { readonly type: "PSL"; readonly did: number } | Dep | Release;

export function dep(kind: DepKind, pni: number, did: number, data: Buffer = EMPTY): Dep {
  return { type: "DEP", kind, pni, did, data };
}

/** The user data that fits one DEP PDU under a length reduction. */
export function payloadSize(lr: number, did: number): number {
  return Math.min(64 * (lr + 1), 254) - (did === 0 ? 3 : 4);
}

export function responseWaitingTimeMs(wt: number): number {
  return (4096 / 13_560) * 2 ** Math.min(wt, 14);
}

export function encodeRequest(pdu: Request): Buffer {
  const head = bytes(CMD0.request, CMD1[pdu.type]);
  if (pdu.type === "ATR") return bytes(head, encodeAtr(pdu, EMPTY));
  if (pdu.type !== "PSL") return encodeShared(head, pdu);
  return bytes(head, pdu.did, (BIT_RATES.indexOf(pdu.dsi) << 3) | BIT_RATES.indexOf(pdu.dri), pdu.fsl);
}

export function encodeResponse(pdu: Response): Buffer {
  const head = bytes(CMD0.response, CMD1[pdu.type] + 1);
  if (pdu.type === "ATR") return bytes(head, encodeAtr(pdu, bytes(pdu.wt)));
  return pdu.type === "PSL" ? bytes(head, pdu.did) : encodeShared(head, pdu);
}

function encodeAtr({ nfcid3, did, lr, generalBytes }: Atr, to: Buffer): Buffer {
  return bytes(nfcid3, did, 0, 0, to, (lr << 4) | (generalBytes.length > 0 ? PP_GENERAL_BYTES : 0), generalBytes);
}

function encodeShared(head: Buffer, pdu: Dep | Release): Buffer {
  const did = pdu.did === 0 ? EMPTY : pdu.did;
  if (pdu.type !== "DEP") return bytes(head, did);
  return bytes(head, PFB[pdu.kind] | (pdu.did === 0 ? 0 : PFB_DID) | pdu.pni, did, pdu.data);
}

export function decodeRequest(data: Buffer): Request {
  const reader = new ByteReader(data, "NFC-DEP request");
  const type = readType(reader, CMD0.request, 0);
  if (type === "ATR") return { ...readAtrStart(reader), ...readAtrEnd(reader) };
  if (type !== "PSL") return readShared(reader, type);
  const did = reader.u8("DID");
  const brs = reader.u8("BRS");
  const [dsi, dri] = [BIT_RATES[(brs >> 3) & 7], BIT_RATES[brs & 7]];
  if (!dsi || !dri) throw reader.error("BRS", "asks for more than 424 kbit/s", 3);
  return { type, did, dsi, dri, fsl: reader.u8("FSL") & 3 };
}

export function decodeResponse(data: Buffer): Response {
  const reader = new ByteReader(data, "NFC-DEP response");
  const type = readType(reader, CMD0.response, 1);
  if (type === "ATR") return { ...readAtrStart(reader), wt: reader.u8("TO") & 0x0f, ...readAtrEnd(reader) };
  return type === "PSL" ? { type, did: reader.u8("DID") } : readShared(reader, type);
}

const TYPES = byCode(CMD1);
const KINDS = byCode(PFB);

function readType(reader: ByteReader, cmd0: number, step: number): keyof typeof CMD1 {
  if (reader.u8("CMD0") !== cmd0) throw reader.error("CMD0", `is not ${hexByte(cmd0)}`, 0);
  const type = TYPES.get(reader.u8("CMD1") - step);
  if (!type) throw reader.error("CMD1", "is unknown", 1);
  return type;
}

function readAtrStart(reader: ByteReader): Pick<Atr, "type" | "nfcid3" | "did"> {
  const start = { type: "ATR", nfcid3: reader.take(10, "NFCID3"), did: reader.u8("DID") } as const;
  reader.take(2, "BS and BR");
  return start;
}

function readAtrEnd(reader: ByteReader): Pick<Atr, "lr" | "generalBytes"> {
  return { lr: (reader.u8("PP") >> 4) & 3, generalBytes: reader.rest() };
}

function readShared(reader: ByteReader, type: "DEP" | "DSL" | "RLS"): Dep | Release {
  if (type !== "DEP") return { type, did: reader.remaining > 0 ? reader.u8("DID") : 0 };
  const pfb = reader.u8("PFB");
  const kind = KINDS.get(pfb & 0xf0);
  if (!kind) throw reader.error("PFB", "is of no known kind", 2);
  const did = pfb & PFB_DID ? reader.u8("DID") : 0;
  if (pfb & PFB_NAD) reader.u8("NAD");
  return dep(kind, pfb & 3, did, reader.rest());
}
