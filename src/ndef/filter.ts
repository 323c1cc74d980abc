/** Selects messages by record ID, record type or media type, like the scan options of Web NFC (Web NFC 10.8). */
import type { NdefRecord } from "./record.ts";

/** A message passes if each given filter matches one or more of its records. */
export interface RecordFilter {
  /** An https URL pattern for the record's ID. Subdomains and longer paths match too (Web NFC 10.11.2). */
  readonly id?: string;
  readonly recordType?: string;
  /** A media type pattern, which may hold `*`, as in `application/*json` (Web NFC 10.11.1). */
  readonly mediaType?: string;
}

/** Returns undefined for an invalid pattern. A pattern may leave out `https://`. */
export function parseIdPattern(pattern: string): URL | undefined {
  const url = URL.parse(pattern.includes("://") ? pattern : `https://${pattern}`);
  return url?.protocol === "https:" ? url : undefined;
}

export function matchesFilter(records: readonly NdefRecord[], { id, recordType, mediaType }: RecordFilter): boolean {
  const pattern = id ? parseIdPattern(id) : undefined;
  return (
    (!id || records.some((record) => pattern && matchesId(record.id, pattern))) &&
    (recordType === undefined || records.some((record) => sameRecordType(record.recordType, recordType))) &&
    (!mediaType || records.some((record) => record.mediaType && matchesMediaType(record.mediaType, mediaType)))
  );
}

function matchesId(id: string, pattern: URL): boolean {
  const url = URL.parse(id);
  if (!url || (url.hostname !== pattern.hostname && !url.hostname.endsWith(`.${pattern.hostname}`))) return false;
  return pattern.pathname === "/*" || url.pathname.startsWith(pattern.pathname);
}

/** External types are compared without case, well-known types with case (RTD 3.3). */
function sameRecordType(a: string, b: string): boolean {
  return a === b || (a.includes(":") && a.toLowerCase() === b.toLowerCase());
}

/** Case is ignored, since a beamed contact is `text/x-vCard`. Parameters count only if the pattern has some. */
function matchesMediaType(mediaType: string, pattern: string): boolean {
  const subject = pattern.includes(";") ? mediaType : mediaType.replace(/;.*/s, "");
  return matchesGlob(subject.toLowerCase().replaceAll(" ", ""), pattern.toLowerCase().replaceAll(" ", ""));
}

/** The match avoids regular expressions, which a pattern with many stars would make very slow. */
function matchesGlob(text: string, glob: string): boolean {
  const [first = "", ...middle] = glob.split("*");
  const last = middle.pop();
  if (last === undefined) return text === first;
  let offset = first.length;
  for (const part of middle) {
    offset = text.indexOf(part, offset);
    if (offset < 0) return false;
    offset += part.length;
  }
  return text.startsWith(first) && text.slice(offset).endsWith(last);
}
