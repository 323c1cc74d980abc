/** Turns a payload on the MQTT push topic into a push. */
import type { DaemonApi } from "../api/daemon-api.ts";
import { codeOf, failedTagOf, messageOf } from "../base/errors.ts";
import { recordOfTyped } from "../ndef/typed-text.ts";

/** A push by socket ends with its client's connection. A push by MQTT has none, so it needs a time limit. */
const DEFAULT_TIMEOUT_MS = 60_000;

const MQTT_CALLER = {};

/** A JSON object with `message` holds the parameters of `push`. Anything else is a URL or a text. */
function paramsOf(payload: string): object {
  try {
    const value = JSON.parse(payload);
    if (value?.message !== undefined) return value;
  } catch {}
  return { message: { records: [recordOfTyped(payload)] } };
}

/** Resolves to the payload for the result topic. An async function would keep `payload` for as long as the push waits. */
export function pushFromTopic(daemon: Pick<DaemonApi, "push">, payload: Buffer): Promise<string> {
  return daemon
    .push({ timeoutMs: DEFAULT_TIMEOUT_MS, ...paramsOf(payload.toString()) }, { caller: MQTT_CALLER })
    .catch((error: unknown) => ({ error: { code: codeOf(error), message: messageOf(error), tag: failedTagOf(error) } }))
    .then((result) => JSON.stringify(result));
}
