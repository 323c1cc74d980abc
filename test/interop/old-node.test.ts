/** What the program says under the Nodes of Debian 11 and 12, and under the last one that is too old. */
import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { COMMANDS } from "../../src/cli/parser.ts";
import { CLI } from "../support/processes.ts";
import { sandbox } from "../support/sandbox.ts";
import { fetchNode } from "./other-nodes.ts";

test.each(["12.22.12", "18.20.4", "20.18.3"])(
  "under Node %s, every command says which Node it needs",
  async (version) => {
    const box = sandbox();
    const node = await fetchNode(box, `node-linux-${process.arch}@${version}`);
    const page = `${process.cwd()}/docs/install.md`;
    const stderr =
      `llcpd: this needs Node 20.19 or newer, and ${node} is Node ${version}.\n` + `See "Getting Node" in ${page}\n`;
    // The unknown flag keeps a command from acting on this machine, should the check ever let it through.
    const commands = COMMANDS.map(({ help }) => [help.name, "--unknown"]);
    for (const args of [[], ["--help"], ["--version"], ...commands]) {
      expect(await box.start(node, [CLI, ...args]).exited).toEqual({ status: 1, stdout: "", stderr });
    }
    expect(readFileSync(page, "utf8")).toContain("# Getting Node\n");
  },
);
