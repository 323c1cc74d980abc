/**
 * npm run fuzz -- [--seconds 60] [--seed N]
 * Feeds random and mutated input to our parsers and to a running daemon. A crash or a hang ends it with a seed.
 */
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { connect } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { parseArgs } from "node:util";
import fc from "fast-check";
import { bytes, chunks, hex } from "../src/base/bytes.ts";
import { LlcpdError } from "../src/base/errors.ts";
import { messageIn } from "../src/cli/dump-input.ts";
import { Client } from "../src/client/client.ts";
import { checkConfig, keysOf } from "../src/config/check.ts";
import { startDaemon } from "../src/daemon/daemon.ts";
import { decodeRequest, decodeResponse, dep, encodeRequest } from "../src/dep/dep-pdu.ts";
import { decodeFile, decodeInboxHeader } from "../src/inbox/disk-format.ts";
import { decodeGeneralBytes } from "../src/llcp/parameters.ts";
import { decodePdu, encodePdu } from "../src/llcp/pdu.ts";
import { decodeMessage, encodeMessage, type RecordInit } from "../src/ndef/index.ts";
import { encodeFrame, FrameDecoder } from "../src/pn532/frame.ts";
import { encodePush, NppParser } from "../src/services/npp/npp-message.ts";
import { decodeFirstFragment, encodeSnepMessage } from "../src/services/snep/snep-message.ts";
import { ClassicTag } from "../src/sim/tag-models/mifare-classic.ts";
import { Type2Tag } from "../src/sim/tag-models/ultralight.ts";
import { explainTrace } from "../src/trace/explain.ts";
import { buffer, knownMessage, mutated } from "../test/support/arbitrary.ts";
import { textMessage } from "../test/support/messages.ts";
import { anyPdu } from "../test/support/pdus.ts";
import { writesHarmNoTag } from "../test/support/protected-tags.ts";
import { rawPhone } from "../test/support/raw-phone.ts";
import { type Rig, rig } from "../test/support/rig.ts";

const { values } = parseArgs({ options: { seconds: { type: "string", default: "60" }, seed: { type: "string" } } });
const seed = Number(values.seed ?? Date.now() % 1e9);
/** No input is long, so a parser that takes this long over one has a loop that grows too fast. */
const SLOW_MS = 2000;

const around = (valid: fc.Arbitrary<Buffer>): fc.Arbitrary<Buffer> =>
  fc.oneof(valid, mutated(valid), mutated(valid), buffer(80));
const ndef = around(knownMessage.map((records) => encodeMessage(records as RecordInit[])));
const pdu = around(anyPdu.map(encodePdu));
const depFrame = around(
  fc.tuple(fc.nat(3), pdu).map(([pni, data]) => encodeRequest(dep("information", pni, 0, data.subarray(0, 250)))),
);
const GENERAL_BYTES = hex("46666D 010112 020207FF 03020013 040164 070103");
const json = fc.jsonValue({ maxDepth: 3 });
const withKeys = (keys: string[], value: fc.Arbitrary<unknown> = json): fc.Arbitrary<object> =>
  fc.dictionary(fc.constantFrom(...keys), value);
const record = withKeys(
  ["recordType", "tnf", "type", "payload", "text", "url", "value", "records", "mediaType"],
  fc.oneof(json, fc.constantFrom("text", "Hs", "smart-poster", "mime", 1)),
);

/** Only our own errors may come out. */
function parser<T>(input: fc.Arbitrary<T>, parse: (input: T) => unknown): fc.IProperty<[T]> {
  return fc.property(input, (value) => {
    const start = performance.now();
    try {
      parse(value);
    } catch (error) {
      if (!(error instanceof LlcpdError)) throw error;
    }
    return performance.now() - start < SLOW_MS;
  });
}

/** After any `abuse`, an ordinary phone must get its message through, and no fault may be one of our code's. */
function stack<T>(
  input: fc.Arbitrary<T>,
  abuse: (parts: Rig, input: T) => Promise<unknown>,
): fc.IAsyncProperty<[T, number]> {
  return fc.asyncProperty(input, fc.nat(), async (value, seed) => {
    const parts = await rig({
      seed,
      service: ["echo", "snep-validation", { use: "handover", options: { wifi: { ssid: "a" } } }],
    });
    await parts.clock.run(abuse(parts, value));
    const { sent } = await parts.touch("android-7", { send: textMessage("still there?"), limitMs: 10_000 });
    await parts.stop();
    const bugs = parts.logs.filter((line) =>
      /Cannot read|is not a function|out of range|undefined|one command at a time/.test(line),
    );
    if (!sent || bugs.length > 0) throw new Error(`the daemon did not come through:\n${parts.logs.join("\n")}`);
  });
}

const role = fc.constantFrom("initiator" as const, "target" as const);
const unit = fc.oneof(around(ndef.map((data) => encodeSnepMessage(2, data))), around(ndef.map(encodePush)), ndef);
/** A connection to one of the services with well-numbered I PDUs, and stray PDUs in between. */
const session = fc
  .tuple(
    fc.constantFrom(4, 16, 18, 19, 20),
    fc.array(fc.tuple(unit, fc.array(pdu, { maxLength: 2 })), { maxLength: 5 }),
  )
  .map(([dsap, turns]) => [
    encodePdu({ type: "CONNECT", dsap, ssap: 32, miu: 128, rw: 15 }),
    ...turns.flatMap(([data, strays], ns) => [encodePdu({ type: "I", dsap, ssap: 32, ns, nr: 0, data }), ...strays]),
  ]);

async function fuzzSocket(): Promise<{ property: fc.IAsyncProperty<[unknown[]]>; close(): Promise<void> }> {
  const folder = mkdtempSync(join(tmpdir(), "llcpd-fuzz-"));
  const socket = join(folder, "llcpd.sock");
  const daemon = await startDaemon({ device: [], socket, inbox: false });
  const message = fc.oneof(
    json,
    fc.record({ records: fc.array(record) }),
    ndef.map((data) => ({ ndef: data.toString("base64") })),
  );
  const params = fc.oneof(
    json,
    fc.record({ message }),
    withKeys(["message", "since", "id", "mediaType", "timeoutMs", "target", "service", "serialNumber", "reader"]),
  );
  const request = fc.record({
    jsonrpc: fc.constant("2.0"),
    id: json,
    method: fc.constantFrom("subscribe", "push", "get", "lock", "read", "status", "cancel", "tap"),
    params,
  });
  const line = around(fc.oneof(request, fc.array(request), json).map((value) => Buffer.from(JSON.stringify(value))));
  const property = fc.asyncProperty(fc.array<unknown>(line), async (lines) => {
    const client = connect({ path: socket }).setEncoding("utf8");
    client.write(
      bytes(
        ...(lines as Buffer[]).flatMap((data) => [data, 0x0a]),
        Buffer.from('{"jsonrpc":"2.0","id":"last one","method":"status"}\n'),
      ),
    );
    let heard = "";
    while (!heard.includes('"id":"last one"')) heard += (await once(client, "data"))[0];
    client.destroy();
    await new Client({ socket }).status();
    return !heard.includes("INTERNAL_ERROR");
  });
  return { property, close: () => daemon.stop().finally(() => rmSync(folder, { recursive: true })) };
}

const dump = around(
  fc.constantFrom(
    new Type2Tag(textMessage("a"), "ntag210").memory,
    new ClassicTag(textMessage("a"), { count: 5 }).memory,
  ),
);
function listingOf(data: Buffer): Buffer {
  const rows = [...chunks(data, data.length > 100 ? 16 : 4)];
  return Buffer.from(rows.map((row, index) => `Page ${index}: ${row.toString("hex")}\n`).join(""));
}

const ipc = await fuzzSocket();
const TARGETS: Record<string, fc.IRawProperty<unknown[]>> = {
  "PN532 frames": parser(around(buffer(265, 1).map(encodeFrame)), (data) => new FrameDecoder().push(data)),
  "NFC-DEP": parser(depFrame, (data) =>
    data.length % 2 ? decodeRequest(data) : decodeResponse(bytes(0xd5, 7, data.subarray(2))),
  ),
  "general bytes": parser(around(fc.constant(GENERAL_BYTES)), decodeGeneralBytes),
  LLCP: parser(pdu, decodePdu),
  "SNEP and NPP": parser(unit, (data) => (data[0] === 1 ? new NppParser(1024).push(data) : decodeFirstFragment(data))),
  "NDEF decoder": parser(ndef, decodeMessage),
  "NDEF encoder": parser(fc.array(record), (records) => decodeMessage(encodeMessage(records))),
  config: parser(withKeys(keysOf(), fc.oneof(json, withKeys(["url", "wt", "use", "maxBytes"]))), (settings) =>
    checkConfig(settings, {}),
  ),
  "inbox files": parser(buffer(80), (data) => [
    decodeFile(data, { seq: 1, time: 0, size: 0 }),
    decodeInboxHeader(String(data)),
  ]),
  traces: parser(fc.array(fc.tuple(fc.constantFrom(0x42, 0x46, 0x4a, 0x88, 0x8c, 0x90), depFrame)), (steps) =>
    explainTrace(
      steps.flatMap(([code, data], time) =>
        ([">", "<"] as const).map((kind, reply) => {
          const body = bytes(0xd4 + reply, code + reply, Buffer.alloc(reply), data.length + 1, data);
          return { time, reader: 1, kind, text: encodeFrame(body).toString("hex") };
        }),
      ),
      true,
    ),
  ),
  dumps: fc.asyncProperty(fc.oneof(dump, around(dump.map(listingOf))), async (data) => {
    await messageIn("dump", data, data.toString("latin1")).catch((error: unknown) => {
      if (!(error instanceof LlcpdError)) throw error;
    });
  }),
  "writes to tags": writesHarmNoTag(),
  "daemon, from LLCP": stack(fc.tuple(role, session), async ({ sim }, [role, pdus]) => {
    const { dep, leave } = await rawPhone(sim.air, { role, generalBytes: GENERAL_BYTES });
    const talk = async (): Promise<void> => {
      if (role === "target") await dep.receive(1000);
      for (const pdu of pdus) await dep.send(pdu, 1000).then(() => dep.receive(1000));
    };
    await talk().catch(() => {});
    leave();
  }),
  "daemon, from NFC-DEP": stack(
    fc.tuple(around(fc.constant(GENERAL_BYTES)), fc.array(depFrame)),
    async ({ sim }, [generalBytes, frames]) => {
      const { radio, leave } = await rawPhone(sim.air, {
        role: "initiator",
        generalBytes: generalBytes.subarray(0, 48),
      });
      for (const frame of frames) await radio.transceive(frame, 30).catch(() => {});
      leave();
    },
  ),
  // Replies with good checksums and bad content, which is what gets past the frame decoder.
  "daemon, from the chip": stack(
    fc.array(fc.tuple(fc.nat(25), buffer(30), fc.nat(30)), { minLength: 1 }),
    async ({ sim }, changes) => {
      let untouched = 0;
      const pending = [...changes];
      sim.cable.tamper = (data: Buffer, direction: string): Buffer => {
        const [frame] = new FrameDecoder().push(data);
        const [gap, junk, keep] = pending[0] ?? [];
        if (direction === "toChip" || frame?.type !== "information" || !junk || untouched++ < (gap ?? 0)) return data;
        [untouched] = [0, pending.shift()];
        return encodeFrame(bytes(frame.body.subarray(0, 2 + (keep ?? 0)), junk));
      };
      await sim.touch("android-7", { send: textMessage("x".repeat(600)), limitMs: 3000 });
      sim.cable.tamper = undefined;
    },
  ),
  "daemon, from the socket": ipc.property,
} as Record<string, fc.IRawProperty<unknown[]>>;

console.log(`seed ${seed}`);
const entries = Object.entries(TARGETS);
// The daemon's targets are slower, and get more of the time.
const weightOf = (name: string): number => (name.startsWith("daemon") ? 5 : 1);
const msPerWeight = (Number(values.seconds) * 1000) / entries.reduce((sum, [name]) => sum + weightOf(name), 0);
for (const [name, property] of entries) {
  let runs = 0;
  for (let [round, end] = [0, Date.now() + msPerWeight * weightOf(name)]; Date.now() < end; round++) {
    // A run that never ends is a hang.
    const details = await fc.check(property, { seed: seed + round, numRuns: 20, timeout: 30_000 });
    if (details.failed) {
      throw new Error(`${name}: ${fc.defaultReportMessage(details)}`, { cause: details.errorInstance });
    }
    runs += details.numRuns;
  }
  console.log(`${name}: ${runs} inputs, no crash or hang`);
}
await ipc.close();
