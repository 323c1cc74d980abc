/** What would crash an Android phone or mislead its user, and what llcpd says when a phone beams a file. */
import { describe, expect, test } from "vitest";
import { bytes, hex, u32 } from "../../src/base/bytes.ts";
import { decodeMessage } from "../../src/ndef/decoder.ts";
import { BLUETOOTH_LE_TYPE, BLUETOOTH_TYPE } from "../../src/ndef/types/bluetooth.ts";
import { WIFI_TYPE } from "../../src/ndef/types/wifi.ts";
import { handoverService } from "../../src/services/handover-selector.ts";
import type { ServiceContext } from "../../src/services/service.ts";
import { snepGet } from "../../src/services/snep/snep-client.ts";
import { defaultSnepServer, snepServer } from "../../src/services/snep/snep-server.ts";
import { bluetoothCarrier, FILE_REQUEST, handoverRequest } from "../support/handover.ts";
import { textMessage } from "../support/messages.ts";
import { rig } from "../support/rig.ts";
import { h, scriptedPeer, watch } from "../support/script.ts";
import { unitsOver } from "../support/units.ts";

const WIFI = { recordType: "mime", mediaType: WIFI_TYPE, value: { credentials: [{ ssid: "net" }] } };
const ADDRESS = "01:02:03:04:05:06";
const NO_FILES = /the phone wanted Bluetooth.*llcpd takes no files/;

describe("the handover service", () => {
  async function ask(options: object, request: Buffer) {
    const peer = await scriptedPeer([handoverService(options)]);
    await peer.say("4120 020207FF");
    const turns = [await peer.say(h`4320 00 ${request}`), ...(await peer.idle(100))];
    return { ...peer, turns, select: () => decodeMessage(hex(turns[0]).subarray(3)) };
  }

  test.each([{ wifi: { ssid: "net" } }, { bluetoothLe: { address: ADDRESS } }])(
    "with %j closes on a request for classic Bluetooth alone, and still delivers it",
    async (options) => {
      const { turns, delivered } = await ask(options, FILE_REQUEST);
      // RR and DISC, in one aggregate.
      expect(turns).toEqual([h`0080 0003 8350 01 0002 8150`]);
      expect(delivered).toEqual([{ via: "handover", ndef: FILE_REQUEST }]);
    },
  );

  test.each([
    ["no carrier", []],
    ["Wi-Fi", [WIFI]],
    ["Bluetooth and Wi-Fi", [bluetoothCarrier(), WIFI]],
  ])("gives the empty select to a request with %s", async (_name, carriers) => {
    const { turns, logs } = await ask({ bluetoothLe: { address: ADDRESS } }, handoverRequest(...carriers));
    expect([turns, logs]).toEqual([[h`8310 01 d10201487312`], []]);
  });

  const uuids = (length: number) => Array.from({ length }, (_, n) => `1234567${n}-0000-4000-8000-000000000000`);
  test.each([
    [{ name: "n".repeat(126), serviceClasses: uuids(7) }, true],
    [{ name: "n".repeat(127) }, false],
    [{ shortName: "é".repeat(64) }, false],
    [{ serviceClasses: uuids(8) }, false],
  ])("leaves out of Android's select the items whose length it reads as negative (%#)", async (extra, kept) => {
    const plain = { address: ADDRESS, deviceClass: 4 };
    const options = { bluetooth: { ...plain, ...extra } };
    const [android, other] = [
      await ask(options, FILE_REQUEST),
      await ask(options, handoverRequest(bluetoothCarrier(), WIFI)),
    ];
    expect(android.select()[1].value).toEqual(kept ? options.bluetooth : plain);
    expect(other.select()[1].value).toEqual(options.bluetooth);
    const payload = Buffer.from(android.select()[1].payload, "base64");
    expect([payload.readUInt16LE(), android.logs]).toEqual([payload.length, []]);
  });
});

describe("a Get to the default server", () => {
  async function sent(ndef: Buffer, to: number | string = 4) {
    const peer = await scriptedPeer([]);
    const connecting = peer.context.connect(to);
    await peer.say("0000");
    await peer.say("8184 020207FF");
    const result = watch(snepGet(await connecting, ndef));
    return { units: await unitsOver(peer, { dsap: 32, ssap: 4 }).collect(), code: result.error?.code };
  }

  test.each([
    ["no handover request", textMessage("key")],
    ["no carrier", hex("d10201487212")],
    ["Wi-Fi alone", handoverRequest(WIFI)],
    ["Bluetooth LE alone", handoverRequest(bluetoothCarrier("", BLUETOOTH_LE_TYPE))],
    ["the type in capitals", handoverRequest(bluetoothCarrier("", BLUETOOTH_TYPE.toUpperCase()))],
    ["Bluetooth named by Hc", handoverRequest({ recordType: "Hc", value: { tnf: 2, type: BLUETOOTH_TYPE } })],
    ["no address", handoverRequest({ ...bluetoothCarrier(), payload: hex("0200") })],
    ["a name of 127 bytes", handoverRequest(bluetoothCarrier(`8009${"61".repeat(127)}`))],
    ["a name of length zero", handoverRequest(bluetoothCarrier("0009"))],
    ["a length that leads backwards", handoverRequest(bluetoothCarrier("FF77"))],
    ["a bad carrier after a good one", handoverRequest(bluetoothCarrier(), bluetoothCarrier("0009"))],
  ])("with %s is sent by neither get nor a plug-in", async (_name, ndef) => {
    expect(await sent(ndef)).toEqual({ units: [], code: "NOT_IMPLEMENTED" });
    const { hub } = await rig();
    for (const service of [undefined, "urn:nfc:sn:snep"]) {
      const message = { ndef: ndef.toString("base64") };
      await expect(hub.get({ message, service })).rejects.toMatchObject({ code: "NOT_IMPLEMENTED" });
    }
  });

  test("is not sent when another name turns out to lead there", async () => {
    expect(await sent(textMessage("key"), "alias")).toEqual({ units: [], code: "NOT_IMPLEMENTED" });
  });

  test.each([
    ["Android's own request", FILE_REQUEST],
    ["Wi-Fi, then Bluetooth", handoverRequest(WIFI, bluetoothCarrier())],
    ["a name of 126 bytes, and padding", handoverRequest(bluetoothCarrier(`7F09${"61".repeat(126)}0000`))],
  ])("with %s is sent", async (_name, ndef) => {
    expect((await sent(ndef)).units).toEqual([h`1001 ${u32(ndef.length + 4)} 00100000 ${ndef}`]);
  });
});

describe("a whole Put that is refused", () => {
  const BROKEN = textMessage("hello").subarray(0, -1);
  const put = (ndef: Buffer, length = ndef.length) => h`1002 ${u32(length)} ${ndef}`;

  async function connected(version: number, service = defaultSnepServer(1024)) {
    const peer = await scriptedPeer([service], { version });
    await peer.say("1120");
    return peer;
  }

  test.each([0x10, 0x11, 0x12])("gets DISC and no response at LLCP version %i", async (version) => {
    const { say, logs } = await connected(version);
    expect(await say(h`1320 00 ${put(BROKEN)}`)).toBe("8144");
    expect(logs).toEqual([expect.stringMatching(/^warn .*refused a request: NDEF/)]);
  });

  test("gets DISC after its last fragment too", async () => {
    const { say } = await connected(0x12);
    expect(await say(h`1320 00 ${put(bytes(), BROKEN.length)}`)).toBe(h`8304 01 108000000000`);
    expect(await say(h`1320 11 ${BROKEN}`)).toBe("8144");
  });

  test.each([
    ["from a peer at LLCP 1.3", 0x13, undefined],
    ["at a named server", 0x12, snepServer({ name: "named", sap: 4, put: () => {} })],
  ])("gets Bad Request %s, since that is not Beam", async (_name, version, service) => {
    const { say } = await connected(version, service);
    expect(await say(h`1320 00 ${put(BROKEN)}`)).toBe(h`8304 01 10C200000000`);
  });
});

describe("a beamed file is reported once a link, in the log and to subscribers", () => {
  /** Android tries the handover service. It falls back to a Get if that is missing, or if it has a message too. */
  const beamFile = (answers: unknown[], fallsBack: boolean) => async (context: ServiceContext) => {
    const handover = await context.connect("urn:nfc:sn:handover").catch(() => undefined);
    await handover?.send(FILE_REQUEST);
    answers.push(await handover?.receive());
    if (fallsBack) answers.push(await snepGet(await context.connect(4), FILE_REQUEST).catch(({ code }) => code));
  };
  const wifiOnly = [handoverService({ wifi: { ssid: "net" } })];

  test.each([
    ["by Get", [], true],
    ["by the handover service", wifiOnly, false],
    ["by both", wifiOnly, true],
  ])("%s", async (_name, services, fallsBack) => {
    const { touch, logs, changes } = await rig({ services });
    for (const times of [1, 2]) {
      const answers: unknown[] = [];
      await touch("android-7", { script: beamFile(answers, fallsBack) });
      expect(answers).toEqual(fallsBack ? [undefined, "NOT_IMPLEMENTED"] : [undefined]);
      expect(logs.filter((line) => !line.startsWith("info"))).toEqual(
        Array(times).fill(expect.stringMatching(NO_FILES)),
      );
      const notice = { name: "notice", time: expect.any(String), reader: "sim", code: "NO_FILES" };
      expect(changes.filter(({ name }) => name === "notice")).toEqual(
        Array(times).fill({ ...notice, message: expect.stringMatching(NO_FILES) }),
      );
    }
  });
});
