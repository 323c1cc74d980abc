import fc from "fast-check";
import { expect, test } from "vitest";
import { bytes, hex } from "../../src/base/bytes.ts";
import { encodeFrame, FrameDecoder } from "../../src/pn532/frame.ts";
import { buffer, cut, sizes } from "../support/arbitrary.ts";
import { captured } from "../support/captures.ts";

function decode(...chunks: Buffer[]) {
  const decoder = new FrameDecoder();
  return chunks
    .flatMap((chunk) => decoder.push(chunk))
    .map((frame) => ("body" in frame ? frame.body.toString("hex") : frame.type));
}

test.each([
  ["00 00 FF 00 FF 00", ["ack"]],
  ["00 00 FF FF 00 00", ["nack"]],
  ["00 00 FF 01 FF 7F 81 00", ["7f"]],
  ["00 FF 02 FE D5 15 16", ["d515"]],
  ["00 00 FF FF FF 00 02 FE D5 15 16 00", ["d515"]],
  ["55 00 00 FF 00 FF 00", ["noise", "ack"]],
  ["00 00 FF 02 FD D5 15 16 00", ["noise", "noise"]],
  ["00 00 FF 02 FE D5 15 17 00", ["noise", "noise"]],
  ["00 00 FF FF FF 01 0A F5", ["noise", "noise"]],
  ["00 00 FF 04 FC D5 00 00 FF 00 FF 00", ["noise", "noise", "ack"]],
])("decodes %s", (data, frames) => expect(decode(hex(data))).toEqual(frames));

test("a frame of 255 bytes is a normal one, and one of 256 is extended", () => {
  expect(encodeFrame(Buffer.alloc(255, 1)).subarray(0, 6)).toEqual(hex("00 00 FF FF 01 01"));
  expect(encodeFrame(Buffer.alloc(256, 1)).subarray(0, 9)).toEqual(hex("00 00 FF FF FF 01 00 FF 01"));
  expect(decode(encodeFrame(Buffer.alloc(255, 1)))).toEqual(["01".repeat(255)]);
  expect(() => encodeFrame(Buffer.alloc(266))).toThrow(RangeError);
});

test("frames from real chips decode, and encode to the same bytes", () => {
  expect(decode(Buffer.concat(captured("samconfiguration-ack-and-reply-in-one-read", "<")))).toEqual(["ack", "d515"]);
  const frames = [
    ...captured("nexus-s-activation-without-dep-bit"),
    ...captured("pixel3-dep-activation-then-released"),
    ...captured("android-injumpfordep-reply"),
  ];
  for (const frame of frames) expect(decode(frame).map((body) => encodeFrame(hex(body)))).toEqual([frame]);
});

test("finds every frame however the stream is cut", () => {
  fc.assert(
    fc.property(fc.array(buffer(265, 1), { maxLength: 4 }), sizes, (bodies, sizes) => {
      expect(decode(...cut(Buffer.concat(bodies.map(encodeFrame)), sizes))).toEqual(
        bodies.map((body) => body.toString("hex")),
      );
    }),
  );
});

test("resynchronises after any noise", () => {
  const noise = fc
    .array(fc.constantFrom(0, 0xff, 0x01, 0x05, 0xfb, 0x55), { maxLength: 30 })
    .map((values) => bytes(...values));
  const frames = Buffer.concat(Array(40).fill(encodeFrame(hex("D5 15"))));
  fc.assert(
    fc.property(fc.oneof(noise, buffer(300)), (noise) => {
      expect(decode(noise, frames).at(-1)).toBe("d515");
    }),
  );
});
