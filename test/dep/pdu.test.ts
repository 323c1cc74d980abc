import fc from "fast-check";
import { expect, test } from "vitest";
import { bytes, hex } from "../../src/base/bytes.ts";
import { DecodeError, tryDecode } from "../../src/base/errors.ts";
import { fromTransportFrame, toTransportFrame } from "../../src/base/radio.ts";
import {
  decodeRequest,
  decodeResponse,
  dep,
  encodeRequest,
  encodeResponse,
  payloadSize,
  responseWaitingTimeMs,
} from "../../src/dep/dep-pdu.ts";
import { buffer, mutated, upTo } from "../support/arbitrary.ts";
import { captured } from "../support/captures.ts";

test.each([
  ["D4 04 00 12 03", { type: "PSL", did: 0, dsi: 424, dri: 424, fsl: 3 }],
  ["D4 06 01 0000", dep("information", 1, 0, hex("0000"))],
  ["D4 06 16 05 AA", dep("more", 2, 5, hex("AA"))],
  ["D4 06 43", dep("ack", 3, 0)],
  ["D4 06 50", dep("nack", 0, 0)],
  ["D4 06 80", dep("attention", 0, 0)],
  ["D4 06 90 07", dep("rtox", 0, 0, hex("07"))],
  ["D4 08", { type: "DSL", did: 0 }],
  ["D4 0A 01", { type: "RLS", did: 1 }],
])("%s", (data, pdu) => {
  expect(decodeRequest(hex(data))).toEqual(pdu);
  expect(encodeRequest(pdu)).toEqual(hex(data));
});

test("a NAD is skipped", () =>
  expect(decodeRequest(hex("D4 06 08 21 AA"))).toEqual(dep("information", 0, 0, hex("AA"))));

test.each(["", "D5 07 00", "D4 07 00", "D4 06", "D4 06 20", "D4 06 04", "D4 04 00 1B 03", "D4 00 0102"])(
  "refuses %j",
  (data) => expect(() => decodeRequest(hex(data))).toThrow(DecodeError),
);

test("ATRs that nfcpy sent on hardware encode to the same bytes", () => {
  const [[request], [response]] = [captured("nfcpy-atr-req"), captured("nfcpy-atr-res")];
  expect(encodeRequest(decodeRequest(request))).toEqual(request);
  expect(encodeResponse(decodeResponse(response))).toEqual(response);
  expect(decodeResponse(response)).toMatchObject({ wt: 8, lr: 3 });
});

test("sizes and waiting times", () => {
  expect([payloadSize(0, 0), payloadSize(3, 0), payloadSize(3, 1)]).toEqual([61, 251, 250]);
  expect([7, 9, 14, 15].map((wt) => Math.round(responseWaitingTimeMs(wt)))).toEqual([39, 155, 4949, 4949]);
});

test("a LEN of F0 is not taken for the start byte", () => {
  for (const length of [238, 239]) {
    const payload = bytes(0xd4, Buffer.alloc(length - 1));
    for (const startByte of [true, false]) {
      expect(fromTransportFrame(toTransportFrame(payload, startByte))).toEqual(payload);
    }
  }
});

const response = fc.oneof(
  fc.record({
    type: fc.constant("ATR"),
    nfcid3: buffer(10, 10),
    did: upTo(14),
    lr: upTo(3),
    wt: upTo(14),
    generalBytes: buffer(47),
  }),
  fc.record({
    type: fc.constant("DEP"),
    kind: fc.constantFrom("information", "more", "ack", "attention", "rtox"),
    pni: upTo(3),
    did: upTo(14),
    data: buffer(250),
  }),
  fc.record({ type: fc.constantFrom("PSL", "DSL", "RLS"), did: upTo(14) }),
);

test("any response comes back as it went in", () => {
  fc.assert(fc.property(response, (pdu) => void expect(decodeResponse(encodeResponse(pdu))).toEqual(pdu)));
});

test("any bytes give a PDU or a DecodeError", () => {
  fc.assert(
    fc.property(mutated(response.map(encodeResponse)), (data) => {
      const result = tryDecode(() => decodeResponse(data));
      expect(result instanceof DecodeError || "type" in result).toBe(true);
    }),
  );
});
