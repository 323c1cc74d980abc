/** Encodes and decodes the PDUs (protocol data units) of NFC-DEP, the Data Exchange Protocol of ISO 18092. */
import { ByteReader, byCode, bytes, EMPTY, hexByte } from "../base/bytes.ts";
import { BIT_RATES, type BitRate } from "../base/radio.ts";

/** The first byte of a PDU says whether it is a request or a response. */
export const CMD0 = { request: 0xd4, response: 0xd5 } as const;
/**
 * The second byte of a request. A response has its request's code plus one.
 * ATR: attributes (activation). PSL: parameter selection. DEP: data exchange. DSL: deselect. RLS: release.
 */
export const CMD1 = { ATR: 0x00, PSL: 0x04, DEP: 0x06, DSL: 0x08, RLS: 0x0a } as const;
/** The high nibble of PFB, the control byte of a DEP PDU. RTOX (response timeout extension) asks for more time. */
const PFB = { information: 0x00, more: 0x10, ack: 0x40, nack: 0x50, attention: 0x80, rtox: 0x90 } as const;
/** These PFB bits say that a NAD (node address) or a DID (device identifier) follows. */
const PFB_NAD = 0x08;
const PFB_DID = 0x04;
/** This bit of an ATR's PP (protocol parameters) byte says that general bytes follow. */
const PP_GENERAL_BYTES = 0x02;

/** The BS and BR bytes of an ATR, which offer no extra bit rates for sending or receiving. */
const NO_EXTRA_RATES = bytes(0, 0);

/** A type F target shows that it speaks NFC-DEP by starting its ID, the NFCID2, with these bytes. */
export const NFCID2_DEP: Buffer = bytes(0x01, 0xfe);

/** `more` is an information PDU with the MI (more information) bit set: the next frame continues the message. */
export type DepKind = keyof typeof PFB;

/** An ATR_REQ, or an ATR_RES without its waiting time. A `did` of 0 means none. `lr` is a length reduction, 0 to 3. */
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
  /** The PNI (packet number information) counts exchanges modulo 4. */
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
  /** The bit rate from initiator to target. */
  readonly dsi: BitRate;
  /** The bit rate from target to initiator. */
  readonly dri: BitRate;
  /** The frame size, as a length reduction from 0 to 3. */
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

/** ISO 18092, RWT (response waiting time): 4096 cycles of the 13.56 MHz carrier, times 2 to the power of WT. */
export function responseWaitingTimeMs(wt: number): number {
  return (4096 / 13_560) * 2 ** Math.min(wt, 14);
}

export function encodeRequest(pdu: Request): Buffer {
  const head = bytes(CMD0.request, CMD1[pdu.type]);
  if (pdu.type === "ATR") return bytes(head, encodeAtr(pdu, EMPTY));
  if (pdu.type !== "PSL") return encodeDepOrRelease(head, pdu);
  return bytes(head, pdu.did, (BIT_RATES.indexOf(pdu.dsi) << 3) | BIT_RATES.indexOf(pdu.dri), pdu.fsl);
}

export function encodeResponse(pdu: Response): Buffer {
  const head = bytes(CMD0.response, CMD1[pdu.type] + 1);
  if (pdu.type === "ATR") return bytes(head, encodeAtr(pdu, bytes(pdu.wt)));
  return pdu.type === "PSL" ? bytes(head, pdu.did) : encodeDepOrRelease(head, pdu);
}

function encodeAtr({ nfcid3, did, lr, generalBytes }: Atr, timeoutByte: Buffer): Buffer {
  const pp = (lr << 4) | (generalBytes.length > 0 ? PP_GENERAL_BYTES : 0);
  return bytes(nfcid3, did, NO_EXTRA_RATES, timeoutByte, pp, generalBytes);
}

function encodeDepOrRelease(head: Buffer, pdu: Dep | Release): Buffer {
  const did = pdu.did === 0 ? EMPTY : pdu.did;
  if (pdu.type !== "DEP") return bytes(head, did);
  return bytes(head, PFB[pdu.kind] | (pdu.did === 0 ? 0 : PFB_DID) | pdu.pni, did, pdu.data);
}

export function decodeRequest(data: Buffer): Request {
  const reader = new ByteReader(data, "NFC-DEP request");
  const type = readType(reader, CMD0.request, 0);
  if (type === "ATR") return { ...readAtrStart(reader), ...readAtrEnd(reader) };
  if (type !== "PSL") return readDepOrRelease(reader, type);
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
  return type === "PSL" ? { type, did: reader.u8("DID") } : readDepOrRelease(reader, type);
}

const TYPES = byCode(CMD1);
const KINDS = byCode(PFB);

function readType(reader: ByteReader, cmd0: number, cmd1Offset: number): keyof typeof CMD1 {
  if (reader.u8("CMD0") !== cmd0) throw reader.error("CMD0", `is not ${hexByte(cmd0)}`, 0);
  const type = TYPES.get(reader.u8("CMD1") - cmd1Offset);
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

function readDepOrRelease(reader: ByteReader, type: "DEP" | "DSL" | "RLS"): Dep | Release {
  if (type !== "DEP") return { type, did: reader.remaining > 0 ? reader.u8("DID") : 0 };
  const pfb = reader.u8("PFB");
  const kind = KINDS.get(pfb & 0xf0);
  if (!kind) throw reader.error("PFB", "is of no known kind", 2);
  const did = pfb & PFB_DID ? reader.u8("DID") : 0;
  if (pfb & PFB_NAD) reader.u8("NAD");
  return dep(kind, pfb & 3, did, reader.rest());
}
