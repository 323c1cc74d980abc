import type { NdefRecord } from "./record.ts";

/** Web NFC's filters. A message passes if each given filter matches one or more of its records. */
export interface RecordFilter {
  /** An https URL pattern for the record's ID. It matches subdomains and longer paths too. */
  readonly id?: string;
  readonly recordType?: string;
  /** May hold `*`, as in `application/*json`. */
  readonly mediaType?: string;
}

/** The scheme may be left out. Undefined means that it is not a valid pattern. */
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

/** External types are compared without case, all others with. */
function sameRecordType(a: string, b: string): boolean {
  return a === b || (a.includes(":") && a.toLowerCase() === b.toLowerCase());
}

/** Without case, since a beamed contact is `text/x-vCard`. Parameters count only if the pattern has some. */
function matchesMediaType(mediaType: string, pattern: string): boolean {
  const subject = pattern.includes(";") ? mediaType : mediaType.replace(/;.*/s, "");
  return matchesGlob(subject.toLowerCase().replaceAll(" ", ""), pattern.toLowerCase().replaceAll(" ", ""));
}

/** Not a regular expression, which a pattern with many stars would make very slow. */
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
