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

/** Resolves to the payload for the result topic. */
export async function pushFromTopic(daemon: Pick<DaemonApi, "push">, payload: Buffer): Promise<string> {
  try {
    const params = { timeoutMs: DEFAULT_TIMEOUT_MS, ...paramsOf(payload.toString()) };
    return JSON.stringify(await daemon.push(params, { caller: MQTT_CALLER }));
  } catch (error) {
    return JSON.stringify({ error: { code: codeOf(error), message: messageOf(error), tag: failedTagOf(error) } });
  }
}
