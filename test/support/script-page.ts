/** A page of another origin that loads /web-nfc.js, in front of a live daemon. */
import { type browserForFile, otherSite } from "./browser.ts";
import { liveDaemon } from "./live.ts";
import { until } from "./processes.ts";
import { TOKEN, webServer } from "./web-server.ts";

/** What the code of a test may use in the page. */
const HELPERS = `
  const log = [];
  const utf8 = (text) => new TextEncoder().encode(text);
  const textOf = (record) => new TextDecoder(record.encoding ?? "utf-8").decode(record.data);
  const outcome = (promise) => promise.then(() => "done", (error) => error.name ?? error);`;

export async function scriptPage(
  newTab: ReturnType<typeof browserForFile>,
  { token = TOKEN, allowed = true, before = "", settings = {} } = {},
) {
  const live = await liveDaemon(settings);
  const origin = await otherSite((path) =>
    path === "/elsewhere"
      ? "<p>Another page"
      : `<!doctype html><script>${HELPERS}${before}</script>
      <script src="${server.url}/web-nfc.js" data-token="${token}"></script><body>`,
  );
  const server = await webServer(live.box.socket, { origins: allowed ? [origin] : [] });
  const { page, errors } = await newTab();
  await page.goto(origin);
  await until(() => live.hub.status().readers[0].state === "up");
  return {
    ...live,
    page,
    origin,
    errors,
    server,
    /** Runs the body of an async function in the page, where `ndef` is a new NDEFReader. */
    run: (code: string) => page.evaluate(`(async (ndef) => { ${code} })(new NDEFReader())`),
    /** Waits until the page has logged so many entries, and gives all. */
    logged: (length: number) => until(() => page.evaluate(`log.length >= ${length} && log`)),
    /** Takes a tag away, and waits until the daemon has noticed. */
    lift(remove: () => void) {
      const gone = new AbortController();
      live.hub.watch((name, event) => name === "tag" && event.state === "removed" && gone.abort(), gone.signal);
      remove();
      return until(() => gone.signal.aborted);
    },
    queued: () => until(() => live.hub.status().queued),
  };
}
