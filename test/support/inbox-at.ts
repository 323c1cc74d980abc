/** An inbox on a real folder and a virtual clock, for the length of a test. */
import * as fs from "node:fs";
import { open } from "node:fs/promises";
import { onTestFinished } from "vitest";
import { makeLog, textOf } from "../../src/base/log.ts";
import { newCounters } from "../../src/daemon/hub.ts";
import { Inbox } from "../../src/inbox/inbox.ts";
import { VirtualClock } from "../../src/sim/index.ts";
import { textMessage } from "./messages.ts";

const visit = { reader: "r", startedAt: 0 };

export async function inboxAt(path: string, retention = {}) {
  const [logs, counters, clock] = [[] as string[], newCounters(), new VirtualClock()];
  const log = makeLog((level, text) => level === "info" || logs.push(textOf(text)));
  const inbox = await Inbox.open(
    { inbox: path, retention: { maxMessages: 1000, maxBytes: 1e9, ...retention } },
    { clock, log, counters },
  );
  onTestFinished(() => inbox.close());
  const add = async (...texts: string[]) => {
    for (const text of texts) await inbox.deliver(textMessage(text), { visit, via: "snep" });
  };
  /** What a follower gets up to the latest message: texts, and gaps. */
  const read = async (since = 0, last = inbox.seq) => {
    const items: unknown[] = [];
    for await (const item of inbox.follow(since, new AbortController().signal)) {
      items.push("event" in item ? item.event.records[0]?.text : item);
      if (("event" in item ? item.event.seq : item.to) >= last) break;
    }
    return items;
  };
  const files = () => fs.readdirSync(path).filter((name) => /^\d/.test(name));
  return { inbox, logs, counters, clock, add, read, files };
}

/** The prototype of the handles that the inbox writes through. */
export async function fileHandles() {
  const handle = await open(import.meta.filename);
  await handle.close();
  return Object.getPrototypeOf(handle);
}
