/** How long a line may be on the socket. A push by MQTT counts as a line. */

/** A request has room for the largest message twice over in base64, as `ndef` and as the payloads of `records`. */
export function longestRequest(maxMessageBytes: number): number {
  return 3 * maxMessageBytes + 65_536;
}

/** The daemon's largest event is shorter than this, even with `maxMessageBytes` at its highest. */
export const LONGEST_EVENT = 256 * 1024 * 1024;
