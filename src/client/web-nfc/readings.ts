/** Decides what a Web NFC scan makes of a message or a tag that the daemon reports, in Node and in a browser. */
import type { MessageEvent, TagEvent } from "../../api/protocol.ts";

export type Reading = Pick<MessageEvent, "serialNumber" | "ndef" | "records">;

/** An empty tag is a reading with no records. A tag that is not for NDEF, or cannot be read, is an error. */
export function readingOf(event: MessageEvent | TagEvent): Reading | "error" | undefined {
  // A stored blank tag has no records. Its arrival is reported as a tag too, and must count only once.
  if ("seq" in event) return event.records.length > 0 ? event : undefined;
  const { state, content, serialNumber } = event;
  if (state !== "arrived" || content === "message" || content === "ignored") return undefined;
  return content === "empty" ? { serialNumber, ndef: "", records: [] } : "error";
}
