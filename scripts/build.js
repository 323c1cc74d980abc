// Compiles src/ into dist/ and bundles the browser's code. It first installs the tools if any is missing.
import { spawnSync } from "node:child_process";
import { chmodSync, existsSync, readFileSync, rmSync } from "node:fs";

const { devDependencies } = JSON.parse(readFileSync("package.json", "utf8"));
const hasTools = Object.keys(devDependencies).every((name) => existsSync(`node_modules/${name}`));

function run(program, ...args) {
  const { status } = spawnSync(program, args, { stdio: ["ignore", 2, 2] });
  if (status !== 0) process.exit(status ?? 1);
}

// Under `npm install -g <git url>` the inner install inherits -g and leaves the tools out, hence the flags.
if (!hasTools) run("npm", "ci", "--global=false", "--prefix=.", "--include=dev", "--ignore-scripts");
rmSync("dist", { recursive: true, force: true });
run("node_modules/.bin/tsc");
await import("./bundle.js");
chmodSync("dist/cli/main.js", 0o755);
