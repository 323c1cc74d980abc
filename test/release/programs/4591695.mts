/** A program written against what the release 4591695 added. Never edit it to make a later llcpd pass. */
import { type Daemon, LlcpdError, type Status, startDaemon } from "llcpd";
import { Client, type ClientEvent } from "llcpd/client";
import { type Contact, decodeMessage, encodeMessage, isRecord } from "llcpd/ndef";
import { Simulator, TAGS, VirtualClock } from "llcpd/sim";

const seen: Record<string, unknown> = {};
const text = (content: string): Buffer => encodeMessage([{ recordType: "text", text: content }]);
const outcome = (work: Promise<unknown>): Promise<unknown> =>
  work.catch((error: unknown) => (error instanceof LlcpdError ? error.code : String(error)));

const fakeStatus: Status = {
  ...{
    version: "0",
    uptimeMs: 0,
    readers: [],
    link: null,
    tags: [],
    mqtt: null,
    services: [],
    subscribers: 0,
    queued: 0,
  },
  inbox: { path: null, seq: 0, messages: 0, bytes: 0, error: null },
  counters: {
    ...{ links: 0, failedActivations: 0, tags: 0, messages: 0, repeats: 0 },
    ...{ storeFailures: 0, damagedFiles: 0, pushes: 0, lineErrors: 0, readerFaults: 0 },
  },
};
const unused = (): never => {
  throw new Error("not used");
};
const fakeDaemon: Daemon = {
  status: () => fakeStatus,
  ...{ messages: unused, push: unused, get: unused, lock: unused, tap: unused, stop: unused },
};

/** This compiles only while `ClientEvent` has no other member. */
function nameOf(event: ClientEvent): string {
  switch (event.type) {
    case "message":
    case "stale":
      return `${event.type} ${event.data.seq}`;
    case "tag":
    case "link":
    case "reader":
      return `${event.type} ${event.data.state}`;
    case "connected":
    case "disconnected":
    case "gap":
    case "notice":
      return event.type;
    default:
      return event satisfies never;
  }
}

function records(): void {
  const value: Contact = { name: "Ann Lee", phones: [{ number: "+1 555 0100", types: ["cell"] }] };
  const [contact] = decodeMessage(encodeMessage([{ recordType: "mime", mediaType: "text/vcard", value }]));
  seen.contact = contact;
  seen.narrowed = decodeMessage(text("a")).flatMap((record) => (isRecord(record, "text") ? record.text.length : []));
  const binary = decodeMessage(Buffer.from("dc010001feff", "hex"));
  seen.binaryNames = [binary, encodeMessage(binary).toString("hex")];
  seen.rawIdAlone = encodeMessage([{ recordType: "text", text: "", rawId: "/w==" }]).toString("hex");
}

async function embedded(): Promise<void> {
  const clock = new VirtualClock();
  const simulator = new Simulator({ clock, seed: 1 });
  const run = <T,>(work: Promise<T>): Promise<T> => clock.run(work, Infinity);
  const daemon = await startDaemon({ simulator, socket: false, inbox: false, blankTags: true, pollMs: 50 });
  /** Lays a tag down, does the work, and lifts the tag. */
  const on = async (tag: ReturnType<typeof TAGS.type2>, work: () => Promise<unknown>): Promise<unknown> => {
    const lift = simulator.place(tag);
    await clock.advance(2000);
    const result = await run(outcome(work()));
    lift();
    await clock.advance(12_000);
    return result;
  };
  const [first, second] = [TAGS.type2(text("old")), TAGS.type2()];
  const write = (): Promise<unknown> => daemon.push({ message: "new", target: "tag" });
  const lying = async (): Promise<unknown> => daemon.status().tags.map(({ time: _, ...tag }) => tag);
  seen.tags = {
    lying: await on(first, lying),
    writeThenLock: await on(first, async () => [await write(), await daemon.lock()]),
    locked: await on(first, write),
    nothingToLock: await on(second, () => daemon.lock()),
    lockWithMessage: await on(second, () => daemon.lock({ message: "for good" })),
    lyingLocked: await on(second, lying),
  };
  const messages: unknown[] = [];
  for await (const { seq, records, tag } of daemon.messages({ since: 0 })) {
    messages.push({ texts: records.map((record) => record.text), chip: tag?.chip, atqa: tag?.atqa });
    if (seq === daemon.status().inbox.seq) break;
  }
  seen.messages = messages;
  await run(daemon.stop());
}

async function overSocket(socket: string): Promise<void> {
  const client = new Client({ socket });
  const settings = { device: "sim", socket, inbox: `${socket}.inbox` };
  const upTo = async (seq: number, options: Parameters<Client["events"]>[0]): Promise<string[]> => {
    const names: string[] = [];
    for await (const name of client.events(options)) {
      if (name.type !== "reader") names.push(nameOf(name));
      if (nameOf(name).endsWith(` ${seq}`)) break;
    }
    return names;
  };
  const before = await startDaemon(settings);
  await client.tap("before");
  await before.stop();
  const daemon = await startDaemon(settings);
  await client.tap("after");
  while ((await client.status()).link);
  seen.stale = await upTo(2, { since: 0, maxAgeMs: 600_000 });
  seen.otherInbox = await upTo(2, { since: 1, inbox: "another" });
  seen.mqtt = [(await client.status()).mqtt, fakeDaemon.status().mqtt];
  await daemon.stop();
}

records();
await embedded();
await overSocket(process.argv[2] as string);
console.log(JSON.stringify(seen, undefined, 2));
