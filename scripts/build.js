// Compiles src/ into dist/, and first installs the tools if this is a fresh clone.
import { spawnSync } from "node:child_process";
import { chmodSync, existsSync, rmSync } from "node:fs";

const tsc = "node_modules/.bin/tsc";

function run(program, ...args) {
  const { status } = spawnSync(program, args, { stdio: ["ignore", 2, 2] });
  if (status !== 0) process.exit(status ?? 1);
}

// Under `npm install -g <git url>` the inner install inherits -g and leaves the tools out, hence the flags.
if (!existsSync(tsc)) run("npm", "ci", "--global=false", "--prefix=.", "--include=dev", "--ignore-scripts");
rmSync("dist", { recursive: true, force: true });
run(tsc);
chmodSync("dist/cli/main.js", 0o755);
