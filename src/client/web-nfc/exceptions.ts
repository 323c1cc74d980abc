/** Turns llcpd's errors into the DOMExceptions of Web NFC, in Node and in a browser. */
import { codeOf, messageOf } from "../../base/errors.ts";

/** Web NFC's error name for each of llcpd's codes. Any other code is a failed transfer: NetworkError. */
const ERROR_NAMES: ReadonlyMap<string | undefined, string> = new Map([
  ["CANCELLED", "AbortError"],
  ["NO_DAEMON", "NotSupportedError"],
  ["NO_SERVER", "NotSupportedError"],
  ["NO_BEAM", "NotSupportedError"],
  ["UNSUPPORTED_OPERATION", "NotSupportedError"],
  ["NO_PERMISSION", "NotReadableError"],
  ["READER_DOWN", "NotReadableError"],
  ["NOT_EMPTY", "NotAllowedError"],
  ["FORBIDDEN", "NotAllowedError"],
]);

export function toDomException(error: unknown): DOMException {
  const exception = new DOMException(messageOf(error), ERROR_NAMES.get(codeOf(error)) ?? "NetworkError");
  // Only Node's constructor takes a cause.
  return Object.defineProperty(exception, "cause", { value: error, writable: true, configurable: true });
}
