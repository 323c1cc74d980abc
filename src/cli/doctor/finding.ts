/** The result of one check by `llcpd doctor`. */

export type Finding = {
  readonly text: string;
  /** More of the text, for the terminal only. It may hold a secret, so it stays out of a report. */
  readonly secret?: string;
} & (
  | { readonly level: "ok" | "note"; readonly fix?: readonly string[] }
  /** A failure must say how to fix the problem. */
  | { readonly level: "fail"; readonly fix: readonly string[] }
);

const MARKS = { ok: "ok  ", note: "note", fail: "FAIL" };

export function linesOf({ level, text, secret, fix = [] }: Finding): string[] {
  return [`${MARKS[level]}  ${text}${secret ? `: ${secret}` : ""}`, ...fix.map((line) => `      ${line}`)];
}
