/** The URI record of the URI RTD (Record Type Definition): a code for a common prefix, then the rest of the URI. */
import { z } from "zod";
import { ByteReader, bytes } from "../../base/bytes.ts";
import { checked, type RecordCodec, type RecordContent, type RecordInit } from "../record.ts";
import { readText, withoutPadding } from "./text.ts";

/** The index of a prefix is its identifier code (URI RTD 3.2.2). */
const PREFIXES = [
  "",
  ...`http://www. https://www. http:// https:// tel: mailto: ftp://anonymous:anonymous@ ftp://ftp. ftps:// sftp://
    smb:// nfs:// ftp:// dav:// news: telnet:// imap: rtsp:// urn: pop: sip: sips: tftp: btspp:// btl2cap:// btgoep://
    tcpobex:// irdaobex:// file:// urn:epc:id: urn:epc:tag: urn:epc:pat: urn:epc:raw: urn:epc: urn:nfc:`.split(/\s+/),
];
const LONGEST_FIRST = PREFIXES.toSorted((a, b) => b.length - a.length);

export const uriCodec: RecordCodec = {
  decode(payload: Buffer): RecordContent {
    const reader = new ByteReader(payload, "URI record");
    // A reserved code counts as no prefix (URI RTD 3.2.2).
    const prefix = PREFIXES[reader.u8("identifier code")] ?? "";
    return { url: prefix + withoutPadding(readText(reader, "URI")) };
  },
  encode(record: RecordInit): Buffer {
    const url = checked(z.string(), record.url, "url");
    const prefix = LONGEST_FIRST.find((prefix) => url.startsWith(prefix)) ?? "";
    return bytes(PREFIXES.indexOf(prefix), Buffer.from(url.slice(prefix.length)));
  },
};
