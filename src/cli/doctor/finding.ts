export type Finding =
  | { readonly level: "ok" | "note"; readonly text: string; readonly fix?: readonly string[] }
  /** No failure comes without its fix. */
  | { readonly level: "fail"; readonly text: string; readonly fix: readonly string[] };
