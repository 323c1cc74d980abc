import { describe, expect, test } from "vitest";
import { chunks, hex } from "../../src/base/bytes.ts";
import type { Connection } from "../../src/index.ts";
import { decodeMessage, encodeMessage } from "../../src/ndef/index.ts";
import { handoverService } from "../../src/services/handover-selector.ts";
import { register, wellKnownServices } from "../../src/services/registry.ts";
import { defaultSnepServer } from "../../src/services/snep/snep-server.ts";
import { echoServices } from "../../src/services/testing/echo.ts";
import { textMessage } from "../support/messages.ts";
import { h, scriptedPeer } from "../support/script.ts";
import { unitsOver } from "../support/units.ts";

const never = () => new Promise<void>(() => {});

describe("a faulty plug-in loses its connection and is logged, and the link goes on", () => {
  test.each([
    [
      "throws",
      () => {
        throw new Error("boom");
      },
      "boom",
    ],
    ["rejects with no Error", () => Promise.reject("boom"), "boom"],
    ["sends a string", (connection: Connection) => connection.send("text"), "send() takes a Buffer"],
    ["never reads", never, "no answer for 30000 ms"],
    ["never answers", (connection: Connection) => connection.receive().then(never), "no answer for 30000 ms"],
  ])("one that %s", async (_name, onConnection, logged) => {
    const { say, idle, logs } = await scriptedPeer([{ name: "bad", sap: 16, onConnection }, defaultSnepServer(1024)]);
    expect([await say("4120"), await say("4320 00 AA"), ...(await idle(31_000))]).toContain("8150");
    expect(logs).toEqual([expect.stringContaining(`error bad: ${logged}`)]);
    expect(await say("1121")).toMatch(/^8584/);
  });

  test("one whose other handlers throw", async () => {
    const fail = () => Promise.reject(new Error("boom"));
    const { say, logs } = await scriptedPeer([{ name: "bad", sap: 16, onLink: fail, onDatagram: fail }]);
    expect([await say("40E0"), await say("4120"), logs]).toEqual([
      "0000",
      h`81D0 02`,
      Array(2).fill("error bad: boom"),
    ]);
  });
});

test("a slow plug-in is not a stalled one", async () => {
  const onConnection = async (connection: Connection, context) => {
    for await (const _ of connection) await context.sleep(20_000);
  };
  const { say, idle, logs } = await scriptedPeer([{ name: "slow", sap: 16, onConnection }]);
  for (const pdu of ["4120", "4320 00", "4320 10", "4320 20"]) await say(pdu);
  expect([(await idle(100_000)).includes("8150"), logs]).toEqual([false, []]);
});

describe("registering", () => {
  const service = { name: "a", onConnection: never };

  test("gives free SAPs from 16 to those that need one, and lists the well-known ones", () => {
    const registered = register([
      service,
      { ...service, name: "b", sap: 16 },
      { name: "c", onLink: never },
      defaultSnepServer(1024),
    ]);
    expect([registered.map(({ sap }) => sap), wellKnownServices(registered)]).toEqual([[17, 16, undefined, 4], 0x13]);
  });

  test.each([
    [[service, service], "service a: another service has that name"],
    [
      [
        { ...service, sap: 5 },
        { ...service, name: "b", sap: 5 },
      ],
      "service b: another service has SAP 5",
    ],
    [[{ ...service, sap: 32 }], "sap must be a whole number from 2 to 31"],
    [[{ ...service, miu: 127 }], "miu must be a whole number from 128 to 2175"],
    [[{ ...service, window: 16 }], "window must be"],
    [[{ name: "a", onconnection: never }], "it needs functions"],
    [[{ onLink: never }], "service without a name"],
  ])("refuses a bad service (%#)", (services, message) => expect(() => register(services)).toThrow(message));
});

test("a service's notices are told once for each code, and are bounded", async () => {
  const codes: string[] = [];
  const { context, logs } = await scriptedPeer([], {}, { onNotice: (code) => codes.push(code) });
  for (let n = 0; n < 100; n++) context.notice(`CODE_${n >> 1}`, "trouble");
  expect([new Set(codes).size, codes.length, logs]).toEqual([16, 16, Array(16).fill("warn trouble")]);
});

test("the echo services answer after more than two seconds, and hold two datagrams", async () => {
  const { say, idle } = await scriptedPeer(echoServices(), { version: 0x10 });
  for (const pdu of ["40E0 01", "40E0 02", "40E0 03", "4520", "4720 00 AA"]) await say(pdu);
  expect([await idle(2000), await idle(3000)]).toEqual([[], ["80d001", "80d002", h`8311 01 AA`]]);
});

describe("handover", () => {
  const BLUETOOTH = "application/vnd.bluetooth.ep.oob";
  const options = { bluetooth: { address: "01:02:03:04:05:06" }, wifi: { ssid: "net", key: "secret" } };
  const request = (mediaType: string) =>
    encodeMessage([
      { recordType: "Hr", value: { collisionResolution: 1, carriers: [{ powerState: "active", reference: "b" }] } },
      { recordType: "mime", id: "b", mediaType, payload: hex("0800 0A0B0C0D0E0F") },
    ]);

  async function ask(ndef: Buffer) {
    const peer = await scriptedPeer([handoverService(options)]);
    await peer.say("4120");
    const units = await unitsOver(peer, { dsap: 16, ssap: 32 }).sendAll(
      [...chunks(ndef, 30)].map((part) => part.toString("hex")),
    );
    await peer.idle(3100);
    return { ...peer, answer: hex(units.flat().join("")) };
  }

  test("selects only the carriers that were asked for, and tells subscribers", async () => {
    const { answer, delivered } = await ask(request(BLUETOOTH));
    expect(decodeMessage(answer)).toMatchObject([
      { recordType: "Hs", value: { version: "1.2", carriers: [{ powerState: "active", reference: "0" }] } },
      { id: "0", mediaType: BLUETOOTH, value: options.bluetooth },
    ]);
    expect(delivered).toEqual([{ via: "handover", ndef: request(BLUETOOTH) }]);
  });

  test("selects none when none match", async () => {
    expect(decodeMessage((await ask(request("a/b"))).answer)).toMatchObject([
      { recordType: "Hs", value: { carriers: [] } },
    ]);
  });

  test.each([textMessage("no request"), request(BLUETOOTH).subarray(0, -1)])(
    "drops what is not a whole request (%#)",
    async (ndef) => {
      expect(await ask(ndef)).toMatchObject({
        answer: hex(""),
        delivered: [],
        logs: [expect.stringMatching(/^error urn:nfc:sn:handover/)],
      });
    },
  );

  test("checks its options", () => {
    expect(() => handoverService({})).toThrow("must hold bluetooth");
    expect(() => handoverService({ bluetooth: { address: "1" } })).toThrow("options.bluetooth.address: must be like");
  });
});
