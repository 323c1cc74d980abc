/** The tests of web-platform-tests for Web NFC's constructors, against /web-nfc.js. WPT names a checkout of them. */
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { browserForFile, otherSite } from "../support/browser.ts";
import { sandbox } from "../support/sandbox.ts";
import { webServer } from "../support/web-server.ts";

const { WPT = "" } = process.env;
const newTab = browserForFile();
const REPORT = `window.report = new Promise((resolve) => add_completion_callback((tests, { status }) =>
  resolve({ status, tests: tests.map(({ name, status, message }) => ({ name, status, message })) })));`;

test.skipIf(!WPT).for(["NDEFRecord", "NDEFMessage", "NDEFReadingEvent"])("%s", async (name, { annotate }) => {
  const files = readdirSync(join(WPT, "web-nfc")).filter((file) => new RegExp(`^${name}_.*\\.window\\.js$`).test(file));
  expect(files).not.toEqual([]);
  const { url } = await webServer(sandbox().socket);
  for (const file of files) {
    const scripts = ["/resources/testharness.js", "/web-nfc/resources/nfc-helpers.js", `/web-nfc/${file}`];
    const [harness, ...rest] = scripts.map((src) => `<script src="${src}"></script>`);
    const html = `<!doctype html><script src="${url}/web-nfc.js"></script>${harness}
      <script>setup({ explicit_timeout: true }); ${REPORT}</script>${rest.join("")}`;
    const origin = await otherSite((path) => (scripts.includes(path) ? readFileSync(join(WPT, path), "utf8") : html));
    const { page } = await newTab();
    await page.goto(origin);
    const { status, tests } = await page.evaluate<{ status: number; tests: { status: number }[] }>("report");
    const failed = tests.filter((result) => result.status !== 0);
    await annotate(`${file}: ${tests.length - failed.length} of ${tests.length} pass`);
    expect([status, tests.length > 0, failed]).toEqual([0, true, []]);
  }
});
