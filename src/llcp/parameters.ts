import { ByteReader, bytes, EMPTY, hex, startsWith, u16 } from "../base/bytes.ts";
import { DecodeError } from "../base/errors.ts";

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
const MAGIC = hex("46 66 6D");

export const DEFAULT_MIU = 128;
export const MAX_MIU = 2175;
const VERSION_1_0 = 0x10;
export const VERSION_1_1 = 0x11;
/** OPT: both connectionless and connection-oriented transport. */
export const BOTH_SERVICE_CLASSES = 3;

/** What one side can do, as it says in the general bytes of its ATR. */
export interface LinkParameters {
  /** Major in the high nibble, minor in the low. */
  readonly version: number;
  readonly miu: number;
  /** Bit n: SAP n is served. Only a hint: Android 4.0 serves SNEP without listing it. */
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
    // Never 0: peers take that literally, not as the default.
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
    ltoMs: (tlvs.get("LTO")?.readUInt8() || 10) * 10,
    ...(opt === undefined ? {} : { opt }),
  };
}

export function versionText(version: number): string {
  return `${version >> 4}.${version & 0x0f}`;
}
