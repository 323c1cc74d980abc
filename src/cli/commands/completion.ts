/** `llcpd completion`: prints the script with which a shell completes commands and flags. */
import { basename } from "node:path";
import { type Command, command } from "../command.ts";
import { print, UsageError } from "../output.ts";

/** `commands` is a function, since this command is one of them. */
export function completion(commands: () => readonly Command[]): Command {
  return command({
    name: "completion",
    words: "[bash|zsh]",
    describe: "Print the completion script for bash or zsh. Default: your shell",
    options: {},
    examples: [["source <($0 completion)", "Complete commands and flags in this shell"]],
    async run({ words }) {
      const [shell = basename(process.env.SHELL ?? "") === "zsh" ? "zsh" : "bash", ...others] = words;
      if ((shell !== "bash" && shell !== "zsh") || others.length > 0) throw new UsageError("Name bash or zsh");
      const { COMPLETION_SCRIPTS } = await import("../completion-scripts.ts");
      await print(...COMPLETION_SCRIPTS[shell](commands().map(({ help }) => help)));
    },
  });
}
