import { describe, expect, test } from "vitest";
import { bytes, chunks, hex, u32 } from "../../src/base/bytes.ts";
import { sleep } from "../../src/base/clock.ts";
import { snepGet, snepPut } from "../../src/services/snep/snep-client.ts";
import { SnepError } from "../../src/services/snep/snep-message.ts";
import { defaultSnepServer, snepServer } from "../../src/services/snep/snep-server.ts";
import { blobMessage, textMessage } from "../support/messages.ts";
import { h, scriptedPeer, watch } from "../support/script.ts";
import { unitsOver } from "../support/units.ts";

const NDEF = textMessage("hello");
const LONG = blobMessage(300);
const message = (code: string, information = bytes(), length = information.length) =>
  h`10 ${code} ${u32(length)} ${information}`;
const [CONTINUE, SUCCESS] = [message("80"), message("81")];
const fragments = (whole: string) => [...chunks(hex(whole), 128)].map((part) => part.toString("hex"));

async function server(service = defaultSnepServer(1024), options = {}, remote = {}) {
  const peer = await scriptedPeer([service], remote, options);
  await peer.say("1120");
  return { ...peer, ...unitsOver(peer, { dsap: 4, ssap: 32 }) };
}

describe("the default server", () => {
  test("takes Puts on one connection, and delivers each before any disconnect", async () => {
    const { send, delivered } = await server();
    expect([await send(message("02", NDEF)), await send(message("02", NDEF))]).toEqual([[SUCCESS], [SUCCESS]]);
    expect(delivered).toEqual(Array(2).fill({ via: "snep", ndef: NDEF }));
  });

  test.each([
    [5, [h`8304 01 ${SUCCESS}`]],
    [100, [h`8344 01`, h`8304 01 ${SUCCESS}`]],
  ])("holds the acknowledgement for Success only briefly: storing takes %i ms", async (ms, turns) => {
    const peer = await server(undefined, { deliver: () => sleep(peer.clock, ms) });
    expect([await peer.say(h`1320 00 ${message("02", NDEF)}`), ...(await peer.idle(200))]).toEqual(turns);
  });

  test("says Continue once, exactly as nfcpy needs it, and nothing to the other fragments", async () => {
    const { sendAll, delivered } = await server();
    expect(await sendAll(fragments(message("02", LONG)))).toEqual([["108000000000"], [], [SUCCESS]]);
    expect(delivered[0]?.ndef).toEqual(LONG);
  });

  test("takes a first fragment of the header alone, and 1024 bytes", async () => {
    const { sendAll } = await server();
    const ndef = blobMessage(994);
    expect((await sendAll([message("02", bytes(), 1024), ndef.toString("hex")])).flat()).toEqual([CONTINUE, SUCCESS]);
  });

  test.each([
    ["a higher minor version", h`1F 02 ${u32(NDEF.length)} ${NDEF}`, "81"],
    ["another major version, whatever its length says", "20 02 00001000 AA", "E1"],
    ["a Get", message("01", bytes(u32(100), NDEF)), "E0"],
    ["a reserved code", message("03"), "E0"],
    ["a response code", message("81"), "E0"],
    ["a length over the limit", message("02", NDEF, 1025), "FF"],
    ["a length of 4 GB", "10 02 FFFFFFFF", "FF"],
    ["a short header", "10 02 00", "C2"],
    ["an empty unit", "", "C2"],
    ["an empty Put", message("02"), "C2"],
    ["more than the length says", message("02", NDEF, 3), "C2"],
    ["a Continue out of place", message("00"), "C2"],
  ])("answers %s, and serves the next request", async (_name, request, code) => {
    const { send, delivered } = await server();
    expect(await send(request)).toEqual([message(code)]);
    expect(delivered).toHaveLength(code === "81" ? 1 : 0);
    expect(await send(message("02", NDEF))).toEqual([SUCCESS]);
  });

  test.each([
    ["broken NDEF framing", NDEF.subarray(0, -1)],
    ["two NDEF messages", bytes(NDEF, NDEF)],
  ])("answers %s from a peer that is not Android, and serves the next request", async (_name, ndef) => {
    const { sendAll, delivered } = await server(undefined, {}, { version: 0x13 });
    expect(await sendAll([message("02", ndef), message("02", NDEF)])).toEqual([[message("C2")], [SUCCESS]]);
    expect(delivered).toHaveLength(1);
  });

  test("lets a fragmented Get finish before it says Not Implemented", async () => {
    const { sendAll } = await server();
    expect((await sendAll(fragments(message("01", bytes(u32(9), LONG))))).flat()).toEqual([CONTINUE, message("E0")]);
  });

  test("waits for as long as the user takes to touch the screen", async () => {
    const { send, idle } = await server();
    expect([await idle(300_000), await send(message("02", NDEF))]).toEqual([[], [SUCCESS]]);
  });

  test.each(["leaves", "disconnects"])("delivers no half message when the phone %s", async (how) => {
    const { sendAll, say, leave, delivered } = await server();
    await sendAll(fragments(message("02", LONG)).slice(0, -1));
    await (how === "leaves" ? leave() : say("1160"));
    expect(delivered).toEqual([]);
  });

  test("delivers a message that comes together with the end of its connection and link", async () => {
    const { say, clock, delivered } = await server();
    await say(h`0080 0009 1320 00 ${message("02", bytes(), NDEF.length)} 000F 1320 10 ${NDEF} 0002 1160 0002 0140`);
    await clock.advance(1);
    expect(delivered).toEqual([{ via: "snep", ndef: NDEF }]);
  });

  test("closes with no response when the message cannot be stored, since Android takes any for success", async () => {
    const { say, logs } = await server(undefined, { deliver: () => Promise.reject(new Error("disk full")) });
    expect(await say(h`1320 00 ${message("02", NDEF)}`)).toBe("8144");
    expect(logs).toEqual(["error urn:nfc:sn:snep: disk full"]);
  });
});

describe("a general server", () => {
  const get = (acceptable: number) => message("01", bytes(u32(acceptable), NDEF));
  const serving = (handler: () => Buffer | undefined) => server(snepServer({ name: "s", sap: 4, get: handler }));

  test("sends the rest of a long response only after Continue", async () => {
    const { sendAll } = await serving(() => LONG);
    const [first, ...rest] = fragments(message("81", LONG));
    expect(await sendAll([get(999), message("00"), get(999), message("7F"), message("02", NDEF)])).toEqual([
      [first],
      rest,
      [first],
      [],
      [message("E0")],
    ]);
  });

  test.each([
    [() => undefined, get(999), "C0"],
    [() => NDEF, get(NDEF.length - 1), "C1"],
    [() => NDEF, message("01", hex("0000")), "C2"],
    [
      () => {
        throw new SnepError("NOT_IMPLEMENTED");
      },
      get(999),
      "E0",
    ],
  ])("answers a Get with a code (%#)", async (handler, request, code) => {
    expect(await (await serving(handler)).send(request)).toEqual([message(code)]);
  });
});

describe("the client", () => {
  async function client(cc = "8190", limits = {}) {
    const peer = await scriptedPeer([]);
    const connecting = peer.context.connect(16, limits);
    await peer.say("0000");
    await peer.say(cc);
    return { ...peer, ...unitsOver(peer, { dsap: 32, ssap: 16 }), connection: await connecting };
  }

  test("waits for Continue, reports progress, and does not take RR for Success", async () => {
    const { connection, collect, send } = await client();
    const progress: number[] = [];
    const put = watch(snepPut(connection, LONG, (sent) => progress.push(sent)));
    const [first, ...rest] = fragments(message("02", LONG));
    expect([await collect(), await send(CONTINUE), put.settled]).toEqual([[first], rest, false]);
    await send(SUCCESS);
    expect([put, progress]).toEqual([{ settled: true, value: undefined }, [122, 250, 330]]);
  });

  test("keeps the first fragment within our own MIU too, and skips Android 4's needless Continue", async () => {
    const { connection, collect, sendAll } = await client("8190 020207FF", { miu: 128 });
    const put = watch(snepPut(connection, LONG));
    expect((await collect()).map((unit) => unit.length / 2)).toEqual([128]);
    await sendAll([CONTINUE, CONTINUE, SUCCESS]);
    expect(put).toEqual({ settled: true, value: undefined });
  });

  test.each([
    [message("C0"), "NOT_FOUND"],
    [message("C1"), "EXCESS_DATA"],
    [message("C2"), "BAD_REQUEST"],
    [message("E0"), "NOT_IMPLEMENTED"],
    [message("E1"), "UNSUPPORTED_VERSION"],
    [message("FF"), "REJECT"],
    [message("99"), "BAD_RESPONSE"],
    [SUCCESS, "BAD_RESPONSE"],
    ["1081", "BAD_RESPONSE"],
    ["208100000000", "UNSUPPORTED_VERSION"],
  ])("the answer %s to a first fragment is %s, and no more is sent", async (response, code) => {
    const { connection, collect, send } = await client();
    const put = watch(snepPut(connection, LONG));
    await collect();
    expect(await send(response)).toEqual([]);
    expect(put.error).toBeInstanceOf(SnepError);
    expect(put.error.code).toBe(code);
  });

  test("gets a response in fragments as large as Android 5 cuts them", async () => {
    const { connection, collect, sendAll } = await client();
    const got = watch(snepGet(connection, NDEF, { maxLength: 4000 }));
    const long = blobMessage(3000);
    expect(await collect()).toEqual([message("01", bytes(u32(4000), NDEF))]);
    expect(await sendAll([...chunks(hex(message("81", long)), 1980)].map((part) => part.toString("hex")))).toEqual([
      [message("00")],
      [],
    ]);
    expect(got.value).toEqual(long);
  });

  test("rejects a response over its limit", async () => {
    const { connection, collect, send } = await client();
    const got = watch(snepGet(connection, NDEF, { maxLength: 100 }));
    await collect();
    expect([await send("1081FFFFFFFF"), got.error?.code]).toEqual([[message("7F")], "EXCESS_DATA"]);
  });

  test("gives up on a server that never responds", async () => {
    const { connection, idle } = await client();
    const put = watch(snepPut(connection, NDEF));
    await idle(10_100);
    expect(put.error).toMatchObject({ code: "NO_ANSWER" });
  });
});
