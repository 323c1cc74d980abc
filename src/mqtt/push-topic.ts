import type { DaemonApi } from "../api/daemon-api.ts";
import { codeOf, messageOf } from "../base/errors.ts";

/** A publisher has no connection for its push to end with, so the push needs a time limit. */
const DEFAULT_TIMEOUT_MS = 60_000;

/** A JSON object with `message` holds the parameters of `push`. Anything else is a URL or a text. */
function paramsOf(payload: string): object {
  try {
    const value = JSON.parse(payload);
    if (value?.message !== undefined) return value;
  } catch {}
  const isUrl = /^[a-z][\w+.-]*:\/\/\S+$/i.test(payload);
  return { message: isUrl ? { records: [{ recordType: "url", url: payload }] } : payload };
}

/** Resolves to the payload for the result topic. */
export async function pushFromTopic(daemon: DaemonApi, payload: Buffer): Promise<string> {
  try {
    return JSON.stringify(await daemon.push({ timeoutMs: DEFAULT_TIMEOUT_MS, ...paramsOf(payload.toString()) }));
  } catch (error) {
    return JSON.stringify({ error: { code: codeOf(error), message: messageOf(error) } });
  }
}
