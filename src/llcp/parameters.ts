/** LLCP parameters: the TLVs (type, length, value) in which each side says what its link or connection can do. */
import { ByteReader, bytes, EMPTY, hex, startsWith, u16 } from "../base/bytes.ts";
import { DecodeError } from "../base/errors.ts";

/**
 * MIUX: MIU extension. WKS: well-known services. LTO: link timeout. RW: receive window. SN: service name.
 * OPT: options. SDREQ and SDRES: service discovery request and response.
 */
export const ParameterType = { VERSION: 1, MIUX: 2, WKS: 3, LTO: 4, RW: 5, SN: 6, OPT: 7, SDREQ: 8, SDRES: 9 } as const;
export type ParameterName = keyof typeof ParameterType;

const FIXED_LENGTH: Partial<Record<ParameterName, number>> = {
  VERSION: 1,
  MIUX: 2,
  WKS: 2,
  LTO: 1,
  RW: 1,
  OPT: 1,
  SDRES: 2,
};
const NAMES = Object.keys(ParameterType) as ParameterName[];
/** The LLCP magic number: general bytes that start with these three offer LLCP. */
const MAGIC = hex("46 66 6D");

/** The MIU (maximum information unit) is the most data that one PDU may carry. It is 128 plus the 11-bit MIUX. */
export const DEFAULT_MIU = 128;
export const MAX_MIU = 2175;
const VERSION_1_0 = 0x10;
export const VERSION_1_1 = 0x11;
/** The OPT value that offers both connectionless and connection-oriented transport. */
export const BOTH_SERVICE_CLASSES = 3;

/** What one side can do. Each side sends this at activation, in the general bytes of its ATR_REQ or ATR_RES. */
export interface LinkParameters {
  /** The major version is in the high nibble, the minor in the low. */
  readonly version: number;
  readonly miu: number;
  /** Bit n is set if SAP n is served. The bits are only a hint: Android 4.0 serves SNEP without listing it. */
  readonly wks: number;
  readonly ltoMs: number;
  readonly opt?: number;
}

export function tlv(name: ParameterName, value: Buffer): Buffer {
  return bytes(ParameterType[name], value.length, value);
}

/** Yields the TLVs of known types, and skips the others. */
export function* readTlvs(reader: ByteReader): Generator<[name: ParameterName, value: Buffer]> {
  while (reader.remaining > 0) {
    const { offset } = reader;
    const name = NAMES[reader.u8("TLV type") - 1];
    const value = reader.counted(name ?? "unknown TLV");
    if (!name) continue;
    if (value.length !== (FIXED_LENGTH[name] ?? value.length)) throw reader.error(name, "has the wrong length", offset);
    yield [name, value];
  }
}

export function encodeMiux(miu: number): Buffer {
  return miu === DEFAULT_MIU ? EMPTY : tlv("MIUX", u16(miu - DEFAULT_MIU));
}

export function decodeMiux(value: Buffer | undefined): number {
  return DEFAULT_MIU + ((value?.readUInt16BE() ?? 0) & 0x7ff);
}

export function encodeGeneralBytes({ version, miu, wks, ltoMs, opt }: LinkParameters): Buffer {
  return bytes(
    MAGIC,
    tlv("VERSION", bytes(version)),
    encodeMiux(miu),
    tlv("WKS", u16(wks)),
    // LTO counts units of 10 ms. We never send 0, which peers take literally and not as the default.
    tlv("LTO", bytes(Math.max(1, Math.ceil(ltoMs / 10)))),
    opt === undefined ? EMPTY : tlv("OPT", bytes(opt)),
  );
}

export function decodeGeneralBytes(data: Buffer): LinkParameters {
  if (!startsWith(data, MAGIC)) throw new DecodeError("the peer does not offer LLCP");
  const tlvs = new Map(readTlvs(new ByteReader(data.subarray(MAGIC.length), "LLCP parameters")));
  // VERSION is mandatory, but libllcp leaves it out.
  const version = tlvs.get("VERSION")?.readUInt8() ?? VERSION_1_0;
  if (version < VERSION_1_0) throw new DecodeError(`the peer's LLCP version is ${versionText(version)}`);
  const opt = tlvs.get("OPT")?.readUInt8();
  return {
    version,
    miu: decodeMiux(tlvs.get("MIUX")),
    wks: tlvs.get("WKS")?.readUInt16BE() ?? 1,
    // LLCP, LTO parameter: absent or 0 means 100 ms.
    ltoMs: (tlvs.get("LTO")?.readUInt8() || 10) * 10,
    ...(opt === undefined ? {} : { opt }),
  };
}

export function versionText(version: number): string {
  return `${version >> 4}.${version & 0x0f}`;
}
