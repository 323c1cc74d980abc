/** Hides the secrets in settings that are about to be shown. */

/** Plug-ins name their own options, so a secret is recognised by the names that secrets usually have. */
const SECRET =
  /pass|pwd|secret|token|key|credential|auth(?!entication)|bearer|cookie|pin$|psk|hash|random|confirmation/i;
const HIDDEN = "(hidden)";

/** Each rule keeps what its first group matches, and hides the rest of the match. */
const SECRET_TEXTS: readonly RegExp[] = [
  // A URL's password, or a token that stands in place of user and password.
  /(\w:\/\/(?:[^:/@]*:)?).*(?=@)/gs,
  // A password before a host, where the scheme was left out.
  /^([^\s:/@]+:)(?!\/\/).*(?=@)/gs,
  // A URL's query and fragment.
  /(\w:\/\/[^\s?#]*[?#])\S+/g,
  // A key that was pasted in place of the path of its file.
  /(-----BEGIN [A-Z ]*PRIVATE KEY-----).*/gs,
  // An argument or a header, such as --token=abc or Authorization: abc.
  /((?:pass|pwd|secret|token|key|auth)[\w-]*(?:=|: )).+/gis,
];

export function hideInText(text: string): string {
  return SECRET_TEXTS.reduce((shown, secret) => shown.replace(secret, `$1${HIDDEN}`), text);
}

export function hideSecrets(value: unknown, key = "", inOptions = false): unknown {
  // Outside a plug-in's options only `password` is secret: mqtt.key is the path of a file.
  if (inOptions ? SECRET.test(key) : key === "password") return HIDDEN;
  if (typeof value === "string") return hideInText(value);
  if (Array.isArray(value)) {
    return value.map((item, index) => (isSecretFlag(value[index - 1]) ? HIDDEN : hideSecrets(item, "", inOptions)));
  }
  if (typeof value !== "object" || value === null || value instanceof Date) return value;
  return Object.fromEntries(
    Object.entries(value).map(([name, inner]) => [name, hideSecrets(inner, name, inOptions || key === "options")]),
  );
}

/** Whether an argument of a command, such as --password, announces a secret. */
function isSecretFlag(argument: unknown): boolean {
  return typeof argument === "string" && /^--[\w-]+$/.test(argument) && SECRET.test(argument);
}
