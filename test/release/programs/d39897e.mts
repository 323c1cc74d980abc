/** A program written against the release d39897e. It prints what it saw. Never edit it to make a later llcpd pass. */
import { type Daemon, LlcpdError, type MessageEvent, type Service, snepServer, startDaemon } from "llcpd";
import { Client, NDEFReader, NDEFReadingEvent, NDEFWriter } from "llcpd/client";
import { decodeMessage, encodeMessage, matchesFilter, type NdefRecord } from "llcpd/ndef";
import { Simulator, TAGS, VirtualClock } from "llcpd/sim";

const seen: Record<string, unknown> = {};
const SERVICE = "urn:nfc:xsn:example.org:release";
const LINK = { records: [{ recordType: "url", url: "https://example.org/" }] };
const text = (content: string): Buffer => encodeMessage([{ recordType: "text", text: content }]);
const timeless = ({ time: _, tag, ...rest }: MessageEvent): object => ({ ...rest, technology: tag?.technology });
const outcome = (work: Promise<unknown>): Promise<unknown> =>
  work.catch((error: unknown) => (error instanceof LlcpdError ? error.code : (error as Error).name));
const only = (message: Uint8Array): NdefRecord => decodeMessage(message)[0] as NdefRecord;

function records(): void {
  const icons = [{ mediaType: "image/png", payload: Buffer.alloc(300_000).toString("base64") }];
  const poster = only(encodeMessage([{ recordType: "smart-poster", url: "https://example.org/", value: { icons } }]));
  seen.largePoster = [poster.url, JSON.stringify(poster.value) === JSON.stringify({ icons })];

  const card = (name: string): string => `BEGIN:VCARD\r\nVERSION:3.0\r\nFN:${name}\r\nEND:VCARD\r\n`;
  const { payload: _, ...contact } = only(
    encodeMessage([{ recordType: "mime", mediaType: "text/vcard", text: card("Ann") }]),
  );
  seen.editedContact = encodeMessage([{ ...contact, text: card("Bo") }]).toString("hex");
  seen.editedId = encodeMessage([{ ...only(Buffer.from("da030001612f62ff", "hex")), id: "x" }]).toString("hex");
  seen.editedType = encodeMessage([{ ...only(Buffer.from("d40100ff", "hex")), type: "a:b" }]).toString("hex");
  seen.defaults = [text("a"), encodeMessage([{ recordType: "mime", payload: "" }])].map(only);
  seen.filter = ["text", "url"].map((recordType) => matchesFilter(decodeMessage(text("a")), { recordType }));
}

async function embedded(): Promise<void> {
  const clock = new VirtualClock();
  const simulator = new Simulator({ clock, seed: 1 });
  const run = <T,>(work: Promise<T>): Promise<T> => clock.run(work, Infinity);
  const plugIn: Service = {
    name: SERVICE,
    async onConnection(connection, context) {
      await context.deliver(text("from a plug-in"));
      await connection.closed;
    },
  };
  const daemon: Daemon = await startDaemon({ simulator, socket: false, inbox: false, services: [plugIn] });
  const meets = async (request: Promise<unknown>, visit: () => Promise<unknown>): Promise<unknown> =>
    (await run(Promise.all([outcome(request), visit()])))[0];
  const tagTap = (tag: string, message?: string) => () => daemon.tap({ tag, message });

  for (const phone of ["android-7", "android-2.3"]) await run(daemon.tap({ phone, message: LINK }));
  for (const tag of ["type2", "type3", "type4a", "mifare-classic"]) await run(tagTap(tag, `on ${tag}`)());
  await run(tagTap("type2")());
  await run(simulator.touch("android-7", { script: async (context) => void (await context.connect(SERVICE)) }));

  const answering = [snepServer({ name: SERVICE, get: () => text("answer") })];
  seen.requests = {
    toPhone: await meets(daemon.push({ message: "hello" }), () => daemon.tap({})),
    passesTags: await meets(daemon.push({ message: "hello", timeoutMs: 4000 }), tagTap("type2", "kept")),
    toTag: await meets(daemon.push({ message: "new", target: "tag" }), tagTap("type2", "old")),
    notEmpty: await meets(daemon.push({ message: "new", target: "any", overwrite: false }), tagTap("type2", "old")),
    tooLong: await meets(daemon.push({ message: "x".repeat(1000), target: "tag" }), tagTap("type2")),
    noBeam: await meets(daemon.push({ message: "hello" }), () => simulator.touch("no-beam")),
    get: await meets(daemon.get({ message: "ask", service: SERVICE }), () =>
      simulator.touch("android-7", { services: answering }),
    ),
  };

  // Each push of a loop goes to a tag of its own.
  const tag = TAGS.type2(text("old"));
  const lift = simulator.place(tag);
  const push = (message: string): Promise<unknown> =>
    run(outcome(daemon.push({ message, target: "tag", timeoutMs: 3000 })));
  seen.loop = [await push("first"), await push("second")];
  lift();

  const { inbox, counters, queued } = daemon.status();
  seen.status = { seq: inbox.seq, pushes: counters.pushes, queued };
  const messages: object[] = [];
  for await (const message of daemon.messages({ since: 0 })) if (messages.push(timeless(message)) === inbox.seq) break;
  seen.messages = messages;
  await run(daemon.stop());
}

async function overSocket(socket: string): Promise<void> {
  const client = new Client({ socket });
  seen.noDaemon = await outcome(client.status());
  const daemon = await startDaemon({ device: "sim", socket, inbox: false });
  const events = client.events({ recordType: "url" });
  const types: string[] = [(await events.next()).value.type];
  for (const message of ["https://example.org/is-a-text", LINK]) await client.tap(message);
  for await (const event of events) {
    if (event.type !== "message") continue;
    seen.subscription = [...types, event.data.seq];
    break;
  }
  const stop = new AbortController();
  const cancelled = outcome(client.push("never", { signal: stop.signal }));
  await client.status();
  stop.abort();
  seen.cancelled = await cancelled;
  seen.bytes = (await Promise.all([client.push(text("bytes")), client.tap()]))[1];

  const scanning = new AbortController();
  const reader = new NDEFReader({ socket });
  const reading = new Promise<Event>((resolve) => reader.addEventListener("reading", resolve));
  await reader.scan({ signal: scanning.signal });
  await client.tap(LINK, { tag: "type2" });
  const event = await reading;
  if (event instanceof NDEFReadingEvent) seen.reading = [event.serialNumber, event.message.records[0]?.recordType];
  scanning.abort();
  const written = new NDEFWriter({ socket }).push("web", { target: "peer" });
  while ((await client.status()).queued === 0);
  seen.written = (await Promise.all([written, client.tap()]))[1];
  await daemon.stop();
}

records();
await embedded();
await overSocket(process.argv[2] as string);
console.log(JSON.stringify(seen, undefined, 2));
