/** Chromium for the tests of the page and the script. It can reach nothing but loopback. */
import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { type Browser, type BrowserContextOptions, chromium, type Page } from "playwright-core";
import { afterAll, beforeAll, onTestFinished } from "vitest";
import { findProgram } from "./outside.ts";

const ARGS = [
  "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
  "--no-proxy-server",
  "--disable-background-networking",
  "--disable-component-update",
  "--disable-quic",
  "--disable-sync",
];

/** Playwright switches the back/forward cache off, and users have it on. */
const DEFAULTS_OFF = ["--disable-back-forward-cache"];

/** Starts one browser for a test file. Returns the function that opens a tab with storage of its own. */
export function browserForFile() {
  let browser: Browser;
  beforeAll(async () => {
    browser = await chromium.launch({
      executablePath: findProgram("chromium"),
      args: ARGS,
      ignoreDefaultArgs: DEFAULTS_OFF,
    });
  });
  afterAll(() => browser?.close());
  return async (options: BrowserContextOptions = {}) => {
    const context = await browser.newContext(options);
    onTestFinished(() => context.close());
    context.setDefaultTimeout(60_000);
    const page = await context.newPage();
    const [errors, requests]: string[][] = [[], []];
    page.on("pageerror", (error) => errors.push(String(error)));
    context.on("request", (request) => requests.push(request.url()));
    return { page, errors, requests };
  };
}

/** Playwright keeps every page visible, so this tells the page what a browser would on a change of tabs. */
export function hide(page: Page): Promise<unknown> {
  return page.evaluate(`
    Object.defineProperties(document, { hidden: { value: true }, visibilityState: { value: "hidden" } });
    document.dispatchEvent(new Event("visibilitychange"));`);
}

/** Another web site on loopback, whose `content` gives the text for a path. Resolves to its origin. */
export async function otherSite(content: (path: string) => string | undefined): Promise<string> {
  const server = createServer(({ url = "" }, response) => {
    const body = content(url);
    const type = url.endsWith(".js") ? "text/javascript" : "text/html";
    response.writeHead(body === undefined ? 404 : 200, { "Content-Type": `${type}; charset=utf-8` }).end(body);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => server.close().closeAllConnections());
  return `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
}
