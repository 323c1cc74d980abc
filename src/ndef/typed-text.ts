/** Tells whether something that a person has typed is a URL or a text. */
import type { RecordInit } from "./record.ts";

const WITH_AUTHORITY = /^[a-z][\w+.-]*:\/\/\S+$/i;
/** Without "//", only a known scheme makes a URL, so that "Note:hello" stays a text. */
const OPAQUE = /^(tel|sms|smsto|mailto|geo|urn|sips?|spotify|magnet|bitcoin|xmpp|skype|facetime):\S+$/i;
/** People write a phone number in groups, and a URL has no spaces. */
const PHONE_NUMBER = /^(tel|sms):\+?[\d(][\d ()./-]*$/i;
const HOST_AND_PATH = /^([\p{L}\p{N}-]{1,63}\.){1,10}\p{L}{2,63}(:\d+)?([/?#]\S*)?$/u;

function urlIn(typed: string): string | undefined {
  const text = typed.trim();
  if (WITH_AUTHORITY.test(text) || OPAQUE.test(text)) return text;
  if (PHONE_NUMBER.test(text)) return text.replace(/[ /]/g, "");
  return /^www\.[^.]+\./i.test(text) && HOST_AND_PATH.test(text) ? `https://${text}` : undefined;
}

/** A URL record for what can only be a URL, and else a text record with the text as it is. */
export function recordOfTyped(typed: string, lang?: string): RecordInit {
  const url = urlIn(typed);
  return url === undefined ? { recordType: "text", text: typed, lang } : { recordType: "url", url };
}

/** True for a text such as "example.org", which may have been meant as a URL. */
export function resemblesUrl(typed: string): boolean {
  return urlIn(typed) === undefined && HOST_AND_PATH.test(typed.trim());
}
