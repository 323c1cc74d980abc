/** The files that browsers get, and the headers that go with them. The build bundles them into dist/web/public. */
import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { PACKAGE_ROOT } from "../base/version.ts";

const FILES = [
  { route: "/", name: "index.html", type: "text/html" },
  { route: "/page.js", name: "page.js", type: "text/javascript" },
  { route: "/page.css", name: "page.css", type: "text/css" },
  { route: "/icon.svg", name: "icon.svg", type: "image/svg+xml" },
  { route: "/web-nfc.js", name: "web-nfc.js", type: "text/javascript" },
];

/** The page runs only its own script, loads nothing from elsewhere, cannot be framed, and makes no HTML from text. */
const CONTENT_SECURITY_POLICY = [
  "default-src 'none'",
  "script-src 'self'",
  "style-src 'self'",
  "img-src 'self' data:",
  "connect-src 'self'",
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
  "require-trusted-types-for 'script'",
].join("; ");

/** Every response has these. */
export const SAFE_HEADERS: Readonly<Record<string, string>> = {
  "Content-Security-Policy": CONTENT_SECURITY_POLICY,
  "X-Content-Type-Options": "nosniff",
  "Referrer-Policy": "no-referrer",
  "Cache-Control": "no-store",
};

export interface Asset {
  readonly type: string;
  readonly body: Buffer;
}

/** Reads every file once, by its route. No request ever leads to the file system. */
export async function loadAssets(): Promise<ReadonlyMap<string, Asset>> {
  const assets = new Map<string, Asset>();
  for (const { route, name, type } of FILES) {
    assets.set(route, { type, body: await readFile(join(PACKAGE_ROOT, "dist/web/public", name)) });
  }
  return assets;
}
