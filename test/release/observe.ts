/** Lists a build's surface by using it. Only the entry points are used, so this runs on any version of llcpd. */
import { once } from "node:events";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { connect } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import type { Service } from "../../src/index.ts";

export interface Entries {
  ".": typeof import("../../src/index.ts");
  "./client": typeof import("../../src/client/index.ts");
  "./ndef": typeof import("../../src/ndef/index.ts");
  "./sim": typeof import("../../src/sim/index.ts");
}

/** Names, by what they belong to. */
export type Lists = Record<string, string[]>;

type Response = { result?: unknown; error?: unknown };

const SERVICE = "urn:nfc:xsn:example.org:release";
const BUILT_IN_PROTOTYPES = [Object, Function, Error, Event, EventTarget].map(({ prototype }) => prototype);

function add(lists: Lists, owner: string, names: string[]) {
  lists[owner] = [...new Set([...(lists[owner] ?? []), ...names])];
}

/** The dotted path of each field, such as `peer.miu`. Array indices are left out, and so are the fields of records. */
export function fieldsOf(value: unknown, prefix = ""): string[] {
  if (Array.isArray(value)) return value.flatMap((item) => fieldsOf(item, prefix));
  if (typeof value !== "object" || value === null) return [];
  return Object.entries(value).flatMap(([key, inner]) => [
    prefix + key,
    ...(key === "records" ? [] : fieldsOf(inner, `${prefix}${key}.`)),
  ]);
}

/** Own and inherited members, less those of JavaScript's own classes. */
function membersOf(value: object): string[] {
  if (value === null || BUILT_IN_PROTOTYPES.includes(value)) return [];
  const own = Object.getOwnPropertyNames(value).filter((name) => !/^(constructor|stack)$/.test(name));
  return [...own, ...membersOf(Object.getPrototypeOf(value))];
}

/** The names that an entry point's source or declaration file exports as types. */
export function typeExportsIn(source: string): string[] {
  return [...source.matchAll(/export (type )?\{([^}]*)\}/g)].flatMap(([, allTypes, list]) =>
    list
      .split(",")
      .filter((item) => item.trim() && (allTypes || item.trim().startsWith("type ")))
      .map((item) => item.trim().replace(/.* /, "")),
  );
}

/** Each flag in a command's help, as `--flag type`, and each of its choices, as `--flag=choice`. */
export function flagsIn(help: string): string[] {
  const options = help.split("Options:")[1].split("Examples:")[0];
  return options.split(/\n(?= {2}-\w, --| {6}--)/).flatMap((option) => {
    const [, short, flag] = /^ +(?:(-\w), )?(--[\w-]+)/.exec(option) ?? [];
    if (!flag) return [];
    const type = /\[(string|number|boolean|array)\]/.exec(option)?.[1];
    const choices: string[] = JSON.parse(`[${/\[choices: ([^\]]*)\]/.exec(option)?.[1] ?? ""}]`);
    return [...(short ? [short] : []), `${flag} ${type}`, ...choices.map((choice) => `${flag}=${choice}`)];
  });
}

/** The members of the exported classes and tables, and of the objects that the exports return. */
export function observeMembers({ ".": main, "./client": client, "./ndef": ndef, "./sim": sim }: Entries): Lists {
  const simulator = new sim.Simulator({ clock: new sim.VirtualClock() });
  const message = { records: [{ data: "text" }] };
  const samples = {
    LlcpdError: new main.LlcpdError("CODE", "text"),
    LlcpError: new main.LlcpError("CLOSED", "text"),
    SnepError: new main.SnepError("REJECT"),
    "createLog()": main.createLog("error"),
    Client: new client.Client(),
    NDEFMessage: new client.NDEFMessage(message),
    NDEFRecord: new client.NDEFRecord({ data: "text" }),
    NDEFReadingEvent: new client.NDEFReadingEvent("reading", { message }),
    NDEFReader: new client.NDEFReader(),
    NDEFWriter: new client.NDEFWriter(),
    DecodeError: new ndef.DecodeError("text"),
    EncodeError: new ndef.EncodeError([], "text"),
    PHONES: sim.PHONES,
    TAGS: sim.TAGS,
    Simulator: simulator,
    "Simulator.air": simulator.air,
    "Simulator.cable": simulator.cable,
    Replay: new sim.Replay("# llcpd trace 1\n", { clock: new sim.VirtualClock() }),
    "UdpBridge (static)": sim.UdpBridge,
    UdpBridge: sim.UdpBridge.prototype,
    VirtualClock: simulator.air.clock,
  };
  return Object.fromEntries(Object.entries(samples).map(([name, sample]) => [name, membersOf(sample)]));
}

/**
 * Takes a daemon through every method and notification, over its socket and in virtual time, and provokes errors.
 * A param is listed only if a request that had it succeeded.
 */
export async function observeDaemon({ ".": main, "./client": client, "./ndef": ndef, "./sim": sim }: Entries) {
  const seen = { params: {} as Lists, results: {} as Lists, notifications: {} as Lists, members: {} as Lists };
  const errors: Record<string, number | null> = {};
  const errorFields: string[] = [];
  const folder = mkdtempSync(join(tmpdir(), "llcpd-release-"));
  const path = join(folder, "llcpd.sock");
  const clock = new sim.VirtualClock();
  const simulator = new sim.Simulator({ clock });
  const run = <T>(work: Promise<T>) => clock.run(work, Infinity);
  const attempt = async (action: () => unknown) => {
    try {
      await action();
    } catch (error) {
      errors[Object(error).code] ??= null;
    }
  };
  const plugIn: Service = {
    name: SERVICE,
    async onConnection(connection, context) {
      add(seen.members, "Connection", membersOf(connection));
      add(seen.members, "ServiceContext", membersOf(context));
      await attempt(() => context.connect("urn:nfc:xsn:example.org:absent"));
      await attempt(() => context.deliver(Buffer.alloc(2000)));
    },
  };
  // The inbox's header says that message 1 came and is gone, so that a replay starts with a gap.
  writeFileSync(join(folder, "inbox.json"), '{"format":"llcpd-inbox","version":1,"lastSeq":1}\n');
  const onDisk = await main.startDaemon({ device: [], socket: join(folder, "disk.sock"), inbox: folder });
  // The daemon with the reader has no disk, because virtual time would run on during a write.
  const settings = { socket: path, inbox: false as const, maxMessageBytes: 1024, services: [plugIn] };
  const daemon = await main.startDaemon({ simulator, ...settings });
  add(seen.members, "startDaemon()", membersOf(daemon));

  const socket = connect(path);
  const waiting = new Map<unknown, (response: Response) => void>();
  createInterface({ input: socket }).on("line", (line) => {
    const { id, method, params, result, error } = JSON.parse(line);
    if (method) return add(seen.notifications, method, fieldsOf(params));
    if (error) {
      errors[error.data.code] = error.code;
      errorFields.push(...fieldsOf(error));
    }
    waiting.get(id)?.({ result, error });
  });
  let lastId = 0;
  const call = async (method: string, params: object = {}) => {
    const id = ++lastId;
    socket.write(`${JSON.stringify({ jsonrpc: "2.0", id, method, params })}\n`);
    const response = await new Promise<Response>((resolve) => waiting.set(id, resolve));
    if (!response.error) {
      add(seen.params, method, fieldsOf(params));
      add(seen.results, method, fieldsOf(response.result));
    }
  };
  /** Sends a request that waits, and returns once the daemon has read it. */
  const queue = async (method: string, params: object) => {
    const [response, id] = [call(method, params), lastId];
    await call("status");
    return { id, response };
  };
  const withVisitor = async (method: string, params: object, visit: () => Promise<unknown>) => {
    const { response } = await queue(method, { timeoutMs: 60_000, ...params });
    await run(visit());
    await run(response);
  };
  const tag = (kind: string, message?: string) => () => call("tap", { tag: kind, message });
  const hello = ndef.encodeMessage([{ recordType: "text", text: "hello" }]);
  const phoneWith = (handlers: Partial<Parameters<typeof main.snepServer>[0]>) => () =>
    simulator.touch("android-7", { services: [main.snepServer({ name: SERVICE, ...handlers })] });
  const request = { message: "hello", service: SERVICE };

  try {
    await once(socket, "connect");
    for await (const { type, data } of new client.Client({ socket: join(folder, "disk.sock") }).events({ since: 0 })) {
      if (type === "connected") continue;
      add(seen.notifications, type, fieldsOf(data));
      break;
    }
    await call("subscribe", { since: 0, id: "https://example.org/", recordType: "text", mediaType: "image/*" });
    await call("subscribe");
    await withVisitor("push", { message: { records: [{ recordType: "text", text: "hello" }] } }, () =>
      call("tap", { message: "hello", phone: "android-7", reader: "sim" }),
    );
    const write = { message: { ndef: hello.toString("base64") }, target: "any", overwrite: true, ignoreRead: false };
    await withVisitor("push", { ...write, repeat: false }, tag("type2", "old"));
    await withVisitor("push", request, phoneWith({ put: () => {} }));
    await withVisitor("get", { ...request, maxLength: 1000 }, phoneWith({ get: () => hello }));
    const repeated = await queue("push", { message: "hello", target: "tag", repeat: true });
    await run(tag("type2")());
    await call("cancel", { id: repeated.id });
    const removeBrokenTag = simulator.place(sim.TAGS.type2(hello.subarray(0, 5)));
    await clock.advance(3000);
    removeBrokenTag();
    await run(
      simulator.touch("android-7", {
        async script(context) {
          await context.connect(SERVICE).then((connection) => connection.closed);
          await call("status");
        },
      }),
    );
    add(seen.members, "Simulator.touch()", membersOf(await run(simulator.touch("android-7", { send: hello }))));

    await call("status", { unknownParam: true });
    await call("unknownMethod");
    socket.write("not JSON\n{}\n");
    await run(call("push", { message: "hello", timeoutMs: 1 }));
    await call("get", { message: "hello" });
    await call("tap", { reader: "absent" });
    await run(call("tap", { phone: "android-7", message: "x".repeat(2000) }));
    await withVisitor("push", { message: "hello" }, () => simulator.touch("no-beam"));
    await withVisitor("push", request, () => simulator.touch("android-7"));
    await withVisitor("get", request, phoneWith({ get: () => undefined }));
    await withVisitor("get", { ...request, maxLength: 1 }, phoneWith({ get: () => hello }));
    for (const code of ["BAD_REQUEST", "UNSUPPORTED_VERSION", "REJECT"] as const) {
      await withVisitor("push", request, phoneWith({ put: () => Promise.reject(new main.SnepError(code)) }));
    }
    await withVisitor("push", { message: "hello", target: "tag", overwrite: false }, tag("type2", "old"));
    await withVisitor("push", { message: "x".repeat(1000), target: "tag" }, tag("type2"));
    await withVisitor("push", { message: "hello", target: "tag" }, tag("no-ndef"));

    const second = { device: [], socket: false as const, inbox: false as const };
    await attempt(() => main.startDaemon({ ...second, socket: path }));
    await attempt(() => main.startDaemon({ ...second, socket: join(folder, "x".repeat(200)) }));
    await attempt(() => main.startDaemon({ ...second, inbox: folder }));
    await attempt(() => main.startDaemon({ ...second, inbox: join(folder, "inbox.json", "below-a-file") }));
    await attempt(() => main.startDaemon({ ...second, trace: join(folder, "absent", "trace") }));
    await attempt(() => main.startDaemon({ ...second, service: [join(folder, "absent.js")] }));
    await attempt(() => main.startDaemon({ ...second, maxMessageBytes: -1 }));
    await attempt(() => new client.Client({ socket: join(folder, "absent.sock") }).status());
    await attempt(() => ndef.decodeMessage(hello.subarray(0, 5)));
    await attempt(() => ndef.encodeMessage([{ recordType: "url" }]));

    // The reader goes down and comes back.
    simulator.cable.faults = { loss: 1 };
    await clock.advance(10_000);
    simulator.cable.faults = {};
    await clock.advance(10_000);

    // The queue overflows, and what is in it ends when the daemon stops.
    for (let i = 0; i < 40; i++) void call("push", { message: "hello" });
    await call("status");
  } finally {
    const closed = once(socket, "close");
    // The timer keeps virtual time going while the socket and the inbox close in real time.
    const tick = () => void clock.after(1, tick);
    tick();
    await run(daemon.stop());
    await Promise.all([closed, onDisk.stop()]);
    rmSync(folder, { recursive: true });
  }
  return { ...seen, errors, errorFields: [...new Set(errorFields)] };
}
