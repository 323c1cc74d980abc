import type { SubscribeParams } from "../api/protocol.ts";
import type { Hub } from "../daemon/hub.ts";
import { matchesFilter } from "../ndef/filter.ts";
import type { Output } from "./client-writer.ts";
import { notification } from "./rpc.ts";

/** Sends a client its messages at the pace that it reads them. One that falls behind is fed from the inbox. */
export async function feed(
  hub: Hub,
  output: Output,
  params: SubscribeParams & { since: number },
  signal: AbortSignal,
): Promise<void> {
  if (signal.aborted) return;
  const onChange = (name: string, event: unknown): void => output.notify(name, event);
  hub.on("change", onChange);
  hub.subscribers++;
  signal.addEventListener("abort", () => {
    hub.off("change", onChange);
    hub.subscribers--;
  });
  for await (const item of hub.inbox.follow(params.since, signal)) {
    if (signal.aborted) return;
    if (!("event" in item)) output.send(notification("gap", item));
    else if (matchesFilter(item.event.records, params)) output.sendMessage(item.json);
    await output.ready();
  }
}
