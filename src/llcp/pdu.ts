/** Encodes and decodes the PDUs (protocol data units) of LLCP, the Logical Link Control Protocol. */
import { ByteReader, byCode, bytes, EMPTY, u16 } from "../base/bytes.ts";
import { decodeMiux, encodeMiux, readTlvs, tlv } from "./parameters.ts";

/**
 * The PDU types.
 * - For the link: SYMM (symmetry: nothing to send), PAX (parameter exchange), AGF (aggregated frame: several PDUs).
 * - Without a connection: UI (unnumbered information: a datagram), SNL (service name lookup).
 * - To open and close: CONNECT, CC (connection complete), DISC (disconnect), DM (disconnected mode), FRMR (frame
 *   reject).
 * - On an open connection: I (information), RR (receive ready), RNR (receive not ready).
 */
export const PTYPE = {
  SYMM: 0,
  PAX: 1,
  AGF: 2,
  UI: 3,
  CONNECT: 4,
  DISC: 5,
  CC: 6,
  DM: 7,
  FRMR: 8,
  SNL: 9,
  I: 12,
  RR: 13,
  RNR: 14,
} as const;
const TYPES = byCode(PTYPE);

/** I, RR and RNR have a sequence byte after the two-byte header. */
export const NUMBERED_HEADER_LENGTH = 3;

/** A SAP (service access point) is LLCP's port number. SAP 0 is the link itself, and SAP 1 is service discovery. */
export const LINK_SAP = 0;
export const SDP_SAP = 1;

export const DmReason = { disconnected: 0x00, noConnection: 0x01, noService: 0x02, rejected: 0x03 } as const;

/** FRMR flags: W malformed or of the wrong type, I bad information field, R bad N(R), S bad N(S). */
export const Frmr = { W: 8, I: 4, R: 2, S: 1 } as const;

/** The destination SAP and the source SAP. */
export interface Address {
  readonly dsap: number;
  readonly ssap: number;
}

/** What the sender of a CONNECT or CC can receive: `miu` bytes in each I PDU, and `rw` I PDUs unacknowledged. */
export interface ReceiveLimits {
  readonly miu: number;
  readonly rw: number;
}

/** Service names are compared as bytes, so they are held as Latin-1. */
type Body =
  | { readonly type: "SYMM" | "PAX" | "DISC" }
  | { readonly type: "AGF"; readonly pdus: readonly Buffer[] }
  | { readonly type: "UI"; readonly data: Buffer }
  | ({ readonly type: "CONNECT"; readonly name?: string } & ReceiveLimits)
  | ({ readonly type: "CC" } & ReceiveLimits)
  | { readonly type: "DM"; readonly reason: number }
  /** `state` is V(S), V(R), V(SA) and V(RA), a nibble each. */
  | {
      readonly type: "FRMR";
      readonly flags: number;
      readonly ptype: number;
      readonly sequence: number;
      readonly state: number;
    }
  | { readonly type: "SNL"; readonly requests: readonly SdRequest[]; readonly responses: readonly SdResponse[] }
  | { readonly type: "I"; readonly ns: number; readonly nr: number; readonly data: Buffer }
  | { readonly type: "RR" | "RNR"; readonly nr: number };

export type SdRequest = { readonly tid: number; readonly name: string };
export type SdResponse = { readonly tid: number; readonly sap: number };
export type Pdu = Address & Body;
export type PduOf<Type extends Pdu["type"]> = Pdu & { readonly type: Type };

export function encodePdu(pdu: Pdu): Buffer {
  return bytes(u16((pdu.dsap << 10) | (PTYPE[pdu.type] << 6) | pdu.ssap), ...encodeBody(pdu));
}

function encodeBody(pdu: Pdu): (number | Buffer)[] {
  switch (pdu.type) {
    case "SYMM":
    case "PAX":
    case "DISC":
      return [];
    case "AGF":
      return pdu.pdus.flatMap((inner) => [u16(inner.length), inner]);
    case "UI":
      return [pdu.data];
    case "CONNECT":
      return [encodeLimits(pdu), pdu.name === undefined ? EMPTY : tlv("SN", Buffer.from(pdu.name, "latin1"))];
    case "CC":
      return [encodeLimits(pdu)];
    case "DM":
      return [pdu.reason];
    case "FRMR":
      return [(pdu.flags << 4) | pdu.ptype, pdu.sequence, u16(pdu.state)];
    case "SNL":
      return [
        ...pdu.requests.map(({ tid, name }) => tlv("SDREQ", bytes(tid, Buffer.from(name, "latin1")))),
        ...pdu.responses.map(({ tid, sap }) => tlv("SDRES", bytes(tid, sap))),
      ];
    case "I":
      return [(pdu.ns << 4) | pdu.nr, pdu.data];
    case "RR":
    case "RNR":
      return [pdu.nr];
  }
}

function encodeLimits({ miu, rw }: ReceiveLimits): Buffer {
  // LLCP, RW parameter: absent means 1. Zero is legal and means "send me no I PDUs".
  return bytes(encodeMiux(miu), rw === 1 ? EMPTY : tlv("RW", bytes(rw)));
}

/** `data` must hold at least two bytes. */
export function decodeHeader(data: Buffer): Address & { readonly ptype: number } {
  const header = data.readUInt16BE(0);
  return { dsap: header >> 10, ptype: (header >> 6) & 0x0f, ssap: header & 0x3f };
}

export function decodePdu(data: Buffer): Pdu {
  const reader = new ByteReader(data, "LLCP PDU");
  const { dsap, ptype, ssap } = decodeHeader(reader.take(2, "header"));
  const type = TYPES.get(ptype);
  if (!type) throw reader.error("PTYPE", `is ${ptype}, which is reserved`, 0);
  const body = decodeBody(type, reader);
  if (reader.remaining > 0) throw reader.error(type, "should have ended");
  return { dsap, ssap, ...body };
}

function decodeBody(type: Pdu["type"], reader: ByteReader): Body {
  switch (type) {
    case "SYMM":
      return { type };
    // The body is ignored: PAX has no use over NFC-DEP, and phones have sent DISC with stale bytes after the header.
    case "PAX":
    case "DISC":
      reader.rest();
      return { type };
    case "AGF":
      return { type, pdus: [...readAggregate(reader)] };
    case "UI":
      return { type, data: reader.rest() };
    case "CONNECT":
    case "CC": {
      const tlvs = new Map(readTlvs(reader));
      const limits = { miu: decodeMiux(tlvs.get("MIUX")), rw: (tlvs.get("RW")?.readUInt8() ?? 1) & 0x0f };
      const name = tlvs.get("SN")?.toString("latin1");
      return type === "CONNECT" && name !== undefined ? { type, ...limits, name } : { type, ...limits };
    }
    case "DM":
      return { type, reason: reader.u8("reason") };
    case "FRMR": {
      const lead = reader.u8("flags");
      return {
        type,
        flags: lead >> 4,
        ptype: lead & 0x0f,
        sequence: reader.u8("sequence"),
        state: reader.u16("state"),
      };
    }
    case "SNL":
      return { type, ...readLookups(reader) };
    case "I": {
      const sequence = reader.u8("sequence");
      return { type, ns: sequence >> 4, nr: sequence & 0x0f, data: reader.rest() };
    }
    case "RR":
    case "RNR":
      return { type, nr: reader.u8("sequence") & 0x0f };
  }
}

function* readAggregate(reader: ByteReader): Generator<Buffer> {
  while (reader.remaining > 0) {
    const { offset } = reader;
    const inner = reader.take(reader.u16("length"), "aggregated PDU");
    if (inner.length < 2 || decodeHeader(inner).ptype <= PTYPE.AGF) {
      throw reader.error("aggregated PDU", "has no place in an AGF", offset);
    }
    yield inner;
  }
}

function readLookups(reader: ByteReader): { requests: SdRequest[]; responses: SdResponse[] } {
  const requests: SdRequest[] = [];
  const responses: SdResponse[] = [];
  for (const [name, value] of readTlvs(reader)) {
    const [tid, sap = 0] = value;
    if (tid === undefined) continue;
    if (name === "SDREQ") requests.push({ tid, name: value.toString("latin1", 1) });
    if (name === "SDRES") responses.push({ tid, sap: sap & 0x3f });
  }
  return { requests, responses };
}

/** The part of a PDU that an MIU limits: what follows the header and any sequence byte. */
export function informationLength(data: Buffer): number {
  return data.length - (decodeHeader(data).ptype >= PTYPE.I ? NUMBERED_HEADER_LENGTH : 2);
}
