// Compiles src/ into dist/ and bundles the browser's code. It first installs the tools if any is missing.
import { spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import { chmodSync, existsSync, readFileSync, rmSync, writeFileSync } from "node:fs";

const { devDependencies, version } = JSON.parse(readFileSync("package.json", "utf8"));
const hasTools = Object.keys(devDependencies).every((name) => existsSync(`node_modules/${name}`));

function run(program, ...args) {
  const { status } = spawnSync(program, args, { stdio: ["ignore", 2, 2] });
  if (status !== 0) process.exit(status ?? 1);
}

/** The commit's time makes the version rise, even in a shallow clone. Changes that are not committed add their hash. */
function versionOfCheckout() {
  const options = { encoding: "utf8", env: { ...process.env, TZ: "UTC" }, maxBuffer: Infinity };
  const git = (...args) => (existsSync(".git") && spawnSync("git", args, options).stdout) || "";
  const commit = git(
    "log",
    "-1",
    "--no-show-signature",
    "--abbrev=7",
    "--date=format-local:%Y%m%d%H%M%S",
    "--format=%cd.g%h",
  ).trim();
  const changes = git("diff", "HEAD");
  const changed = changes && `.changed${createHash("sha256").update(changes).digest("hex").slice(0, 7)}`;
  return commit ? `${version}+${commit}${changed}` : version;
}

// Under `npm install -g <git url>` the inner install inherits -g and leaves the tools out, hence the flags.
if (!hasTools) run("npm", "ci", "--global=false", "--prefix=.", "--include=dev", "--ignore-scripts");
rmSync("dist", { recursive: true, force: true });
run("node_modules/.bin/tsc");
await import("./bundle.js");
writeFileSync("dist/version.txt", versionOfCheckout());
chmodSync("dist/cli/main.js", 0o755);
