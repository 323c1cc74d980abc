/** Sends a subscriber its messages at the pace that it reads. A subscriber that falls behind is fed from the inbox. */
import type { DaemonApi } from "../api/daemon-api.ts";
import type { SubscribeParams } from "../api/protocol.ts";
import { matchesFilter } from "../ndef/filter.ts";
import type { ClientWriter } from "./client-writer.ts";
import { notification } from "./rpc.ts";

export async function feedSubscriber(
  daemon: DaemonApi,
  writer: ClientWriter,
  params: SubscribeParams & { since: number },
  signal: AbortSignal,
): Promise<void> {
  if (signal.aborted) return;
  daemon.watch((name, event) => writer.notify(name, event), signal);
  daemon.countSubscriber(signal);
  for await (const item of daemon.follow(params.since, signal)) {
    if (signal.aborted) return;
    if (!("event" in item)) writer.send(notification("gap", item));
    else if (matchesFilter(item.event.records, params)) writer.sendMessage(item.json);
    await writer.ready();
  }
}
