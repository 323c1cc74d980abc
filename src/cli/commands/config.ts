import { command, daemonOptions } from "../command.ts";
import { print } from "../output.ts";

/** Plug-ins name their own options, so a secret is recognised by the names that secrets usually have. */
const SECRET = /pass|secret|token|key|credential|auth(?!entication)|pin$|psk|hash|random|confirmation/i;
const HIDDEN = "(hidden)";

function hideSecrets(value: unknown, key = "", inOptions = false): unknown {
  // Outside a plug-in's options only `password` is secret: mqtt.key is the path of a file.
  if (inOptions ? SECRET.test(key) : key === "password") return HIDDEN;
  if (typeof value === "string") return value.replace(/^(\w+:\/\/[^:/]*:).*@/, `$1${HIDDEN}@`);
  if (Array.isArray(value)) return value.map((item) => hideSecrets(item, "", inOptions));
  if (typeof value !== "object" || value === null || value instanceof Date) return value;
  return Object.fromEntries(
    Object.entries(value).map(([name, inner]) => [name, hideSecrets(inner, name, inOptions || key === "options")]),
  );
}

export const config = command({
  name: "config",
  describe: 'Print the settings that "run" would use with the same flags, secrets hidden',
  options: daemonOptions,
  async run(flags) {
    const { loadConfigOrService: loadConfig } = await import("../service-config.ts");
    const { stringify } = await import("smol-toml");
    await print(
      ...stringify(hideSecrets(await loadConfig(flags, process.env)))
        .trimEnd()
        .split("\n"),
    );
  },
});
