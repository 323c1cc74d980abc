/** The result of one check by `llcpd doctor`. */

export type Finding =
  | { readonly level: "ok" | "note"; readonly text: string; readonly fix?: readonly string[] }
  /** A failure must say how to fix the problem. */
  | { readonly level: "fail"; readonly text: string; readonly fix: readonly string[] };
