/** `npm run deb`: builds a Debian package for each architecture. Nothing is compiled, so any machine builds all. */
import { parseArgs } from "node:util";
import { messageOf } from "../src/base/errors.ts";
import { requireNode } from "../src/cli/node-version.ts";

async function main(): Promise<void> {
  requireNode();
  const { values } = parseArgs({
    options: { out: { type: "string", default: "." }, arch: { type: "string", multiple: true } },
  });
  // The commands' definitions load yargs, which an old Node cannot parse.
  const { buildPackages } = await import("./packages.ts");
  buildPackages(values.out, values.arch);
}

await main().catch((error: unknown) => {
  console.error(`npm run deb: ${messageOf(error)}`);
  process.exitCode = 1;
});
