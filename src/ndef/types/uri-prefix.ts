/** The codes for the prefixes of a URI record. They need no zod, so the browser script is small. */
import { bytes } from "../../base/bytes.ts";

/** The index of a prefix is its identifier code (URI RTD 3.2.2). */
const PREFIXES = [
  "",
  ...`http://www. https://www. http:// https:// tel: mailto: ftp://anonymous:anonymous@ ftp://ftp. ftps:// sftp://
    smb:// nfs:// ftp:// dav:// news: telnet:// imap: rtsp:// urn: pop: sip: sips: tftp: btspp:// btl2cap:// btgoep://
    tcpobex:// irdaobex:// file:// urn:epc:id: urn:epc:tag: urn:epc:pat: urn:epc:raw: urn:epc: urn:nfc:`.split(/\s+/),
];
const LONGEST_FIRST = PREFIXES.toSorted((a, b) => b.length - a.length);

/** A reserved code counts as no prefix (URI RTD 3.2.2). */
export function prefixOf(code: number): string {
  return PREFIXES[code] ?? "";
}

/** The code of the longest prefix that fits, then the rest of the URI. */
export function uriPayload(url: string): Buffer {
  const prefix = LONGEST_FIRST.find((prefix) => url.startsWith(prefix)) ?? "";
  return bytes(PREFIXES.indexOf(prefix), Buffer.from(url.slice(prefix.length)));
}
