/** The emulated tag's commands, without a radio. */
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { bytes, hex } from "../../src/base/bytes.ts";
import { EmulatedFile } from "../../src/tags/emulation/file.ts";
import { Type3Card } from "../../src/tags/emulation/type3-card.ts";
import { Type4Card } from "../../src/tags/emulation/type4-card.ts";
import { encodeAttributes } from "../../src/tags/type3/type3.ts";
import { openNdefApplication } from "../../src/tags/type4/type4.ts";
import { buffer, mutated } from "../support/arbitrary.ts";
import { type CaptureName, captured } from "../support/captures.ts";
import { textMessage } from "../support/messages.ts";
import { h } from "../support/script.ts";

const SELECT = ["00A4040007D276000085010100", "00A4000C02E104"];
const CC = h`000F 20 0054 0034 04 06 E104 0402 00 00 9000`;
const NDEF = textMessage("erase");

function type4(offer = bytes()) {
  const file = new EmulatedFile(1024, () => offer);
  const card = new Type4Card(file);
  const written: Buffer[] = [];
  const send = (apdu: string | Buffer) => {
    const response = card.respond(typeof apdu === "string" ? hex(apdu) : apdu).toString("hex");
    written.push(...[file.takeWritten() ?? []].flat());
    return response;
  };
  return { file, written, send, play: (name: CaptureName) => captured(name, "<").map(send) };
}

describe("the phones' side of each captured session", () => {
  /** What the capture's own tag answered, with our capability container in place of its one. */
  const asCaptured = (name: CaptureName) =>
    captured(name, ">").map((data, index) => (index === 2 ? CC : data.toString("hex")));

  test("an iOS app, which selects twice and reads from offset 0", () => {
    const { play, file } = type4(textMessage("ABCD"));
    expect([play("ios-app-reads-from-offset-zero"), file.offerRead]).toEqual([
      asCaptured("ios-app-reads-from-offset-zero"),
      true,
    ]);
  });

  test("a reader that ends with a lone 60", () => {
    const { play, file } = type4(captured("smart-poster")[0]);
    expect([play("read-then-one-byte-probe"), file.offerRead]).toEqual([
      [...asCaptured("read-then-one-byte-probe"), "6700"],
      true,
    ]);
  });

  test("an iPhone XR's probes get a status and the session goes on", () => {
    const { play, send, file } = type4(NDEF);
    expect([play("iphone-xr-probes"), send(SELECT[1]), file.offerRead]).toEqual([
      ["9000", "9000", "6e00", "6a82", "6e00"],
      "9000",
      false,
    ]);
  });

  test("Android's read: NLEN does not count itself, and is not repeated at offset 2", () => {
    const ndef = hex("d1010c5501676f6f676c652e636f6d2f");
    expect(type4(ndef).play("android-read-wrong-offset-answer")).toEqual([
      "9000",
      "9000",
      CC,
      "9000",
      "00109000",
      h`${ndef} 0000 9000`,
    ]);
  });

  test("a Galaxy S4, which tries the version 1 AID too", () => {
    expect(type4().play("galaxy-s4-falls-back-to-v1-aid")).toEqual(["9000", "6a82"]);
  });

  test("a Galaxy S4's presence check, with and without a file, is not a read", () => {
    const { play, send, file } = type4(NDEF);
    expect([
      play("galaxy-s4-presence-check"),
      SELECT.map(send),
      play("galaxy-s4-presence-check"),
      send("03B0000001"),
      file.offerRead,
    ]).toEqual([["6986"], ["9000", "9000"], ["009000"], "6e00", false]);
  });

  test("an HTC One SV, which writes NLEN 0 with the data, and the length after", () => {
    const { play, send, written } = type4();
    SELECT.forEach(send);
    expect([play("htc-one-sv-write"), written.length, send("00D6000002000C"), written]).toEqual([
      ["9000"],
      0,
      "9000",
      [NDEF],
    ]);
  });

  test("as reader, our SELECT is the one that an nRF52840 took, not the one that it refused", async () => {
    const [commands, responses] = [
      captured("select-without-le-refused", ">"),
      captured("select-without-le-refused", "<"),
    ];
    const sent: Buffer[] = [];
    const exchange = async (apdu: Buffer) =>
      responses[commands.findIndex((command) => command.equals(apdu), sent.push(apdu))] ?? hex("6982");
    await expect(openNdefApplication(exchange)).rejects.toMatchObject({ code: "AUTHENTICATION_ERROR" });
    expect(sent.slice(0, 2)).toEqual(commands.slice(2));
  });
});

describe("writes", () => {
  const [head, tail] = [NDEF.subarray(0, 5), NDEF.subarray(5)];
  const [ZERO, LENGTH, HEAD, TAIL] = [
    "00D6000002 0000",
    "00D6000002 000C",
    h`00D60002 05 ${head}`,
    h`00D60007 07 ${tail}`,
  ];

  test.each([
    ["length 0, data, length", [ZERO, HEAD, TAIL, LENGTH], 1],
    ["length and data at once", [h`00D60000 0E 000C ${NDEF}`], 1],
    ["length first, data after", [LENGTH, TAIL, HEAD], 1],
    ["an extended Lc", [h`00D60000 00000E 000C ${NDEF}`], 1],
    ["the length twice", [ZERO, HEAD, TAIL, LENGTH, LENGTH], 1],
    ["two messages", [ZERO, HEAD, TAIL, LENGTH, ZERO, HEAD, TAIL, LENGTH], 2],
    ["no final length", [ZERO, HEAD, TAIL], 0],
    ["a hole", [ZERO, TAIL, LENGTH], 0],
    ["a hole that an abandoned write had filled", [ZERO, HEAD, ZERO, TAIL, LENGTH], 0],
    ["a length alone, over what was offered", [LENGTH], 0],
  ])("%s", (_name, apdus, times) => {
    const { send, written } = type4(NDEF);
    expect([
      [...SELECT, "00B000000E", ...apdus].map((apdu) => send(apdu).slice(-4)).filter((sw) => sw !== "9000"),
      written,
    ]).toEqual([[], Array(times).fill(NDEF)]);
  });
});

test.each([
  ["00B00002 000003", h`${NDEF.subarray(0, 3)} 9000`],
  ["00B00000 000000", h`000C ${NDEF} ${Buffer.alloc(242)} 9000`],
  ["00B00401 10", "009000"],
  ["00B00402 01", "6b00"],
  ["00D60401 02 0000", "6a84"],
  ["00D60000 02 0401", "6a84"],
  ["00D60002 05 00", "6700"],
  ["00CA0000", "6d00"],
  ["00A4000C02 E105", "6a82"],
])("%s is answered with %s", (apdu, response) => {
  const { send } = type4(NDEF);
  SELECT.forEach(send);
  expect(send(apdu)).toBe(response);
});

test("any bytes get a status word from Type 4, and a frame that fits or silence from Type 3", () => {
  const id = hex("02FE000000000000");
  const attributes = encodeAttributes({
    blocksPerRead: 3,
    blocksPerWrite: 2,
    blocks: 64,
    writing: false,
    writable: true,
    length: 12,
  });
  const valid = fc.constantFrom(
    ...[
      "00B0000210",
      "00D600000400020102",
      "00B000020000CE",
      h`06 ${id} 01 0B00 02 8000 000100`,
      h`08 ${id} 01 0900 01 8000 ${attributes}`,
      "00FFFF0100",
    ].map(hex),
  );
  fc.assert(
    fc.property(fc.array(fc.oneof(buffer(20), mutated(valid))), (commands) => {
      const { send, file } = type4(NDEF);
      const type3 = new Type3Card(file, id);
      SELECT.forEach(send);
      for (const command of commands) {
        expect(send(command)).toMatch(/^(..){0,256}[69]...$/);
        expect(type3.respond(command)?.length ?? 0).toBeLessThan(255);
      }
    }),
  );
});
