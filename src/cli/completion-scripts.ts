/** Writes the shells' completion scripts. They hold every word, since yargs' own would start Node at each Tab. */
import { type CommandHelp, type FlagHelp, flagsOf } from "./command.ts";

const quote = (word: string): string => `'${word.replaceAll("'", "'\\''")}'`;
const offer = (words: readonly string[]): string => `words=${quote(words.join(" "))}`;

/** Where the script offers nothing, bash completes the names of files. */
function bashScript(commands: readonly CommandHelp[]): string[] {
  const cases = commands.flatMap((command) => [
    ...flagsOf(command)
      .filter(({ takes }) => takes !== "nothing")
      .map(({ name, choices }) => `    ${command.name}:${name}:*) ${offer(choices)} ;;`),
    `    ${command.name}:*:-*) ${offer(flagsOf(command).map(({ name }) => name))} ;;`,
  ]);
  return [
    "# Completion of llcpd for bash.",
    "_llcpd() {",
    "  local words=",
    `  case "\${COMP_WORDS[1]}:$3:$2" in`,
    ...cases,
    "  esac",
    `  ((COMP_CWORD == 1)) && ${offer([...commands.map(({ name }) => name), "--help", "--version"])}`,
    '  mapfile -t COMPREPLY < <(compgen -W "$words" -- "$2")',
    "}",
    "complete -o default -F _llcpd llcpd",
  ];
}

function zshFlag({ name, describe, takes, choices }: FlagHelp): string {
  const values = choices.length > 0 ? `(${choices.join(" ")})` : "_files";
  const value = { nothing: "", number: ":number: ", text: `:value:${values}` }[takes];
  return quote(`*${name}[${describe.replace(/[[\]\\]/g, "\\$&")}]${value}`);
}

function zshScript(commands: readonly CommandHelp[]): string[] {
  return [
    "#compdef llcpd",
    "_llcpd() {",
    "  local -a subcommands=(",
    ...commands.map(({ name, describe }) => `    ${quote(`${name}:${describe}`)}`),
    "  )",
    "  if ((CURRENT == 2)); then _describe command subcommands; return; fi",
    "  shift words",
    "  ((CURRENT--))",
    "  case $words[1] in",
    ...commands.map((command) => {
      const specs = [...flagsOf(command).map(zshFlag), ...(command.words ? ["'*:argument:_files'"] : [])];
      return `    ${command.name}) _arguments ${specs.join(" ")} ;;`;
    }),
    "  esac",
    "}",
    "# From a folder in fpath this file is the function's body. Sourced, it has to register the function.",
    'if [[ $zsh_eval_context[-1] == loadautofunc ]]; then _llcpd "$@"; else compdef _llcpd llcpd; fi',
  ];
}

export const COMPLETION_SCRIPTS = { bash: bashScript, zsh: zshScript } as const;
