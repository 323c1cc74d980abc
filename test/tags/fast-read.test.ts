/** Which commands a read of a Type 2 Tag takes: FAST_READ where the chip has it, and READ where that fails. */
import { expect, test } from "vitest";
import { Mifare, SILENCE } from "../../src/sim/tag-models/mifare.ts";
import { Type2Tag } from "../../src/sim/tag-models/ultralight.ts";
import { edited, messageOfSize, tagBench } from "../support/tag-bench.ts";

const GET_VERSION = 0x60;

/** Reads the tag, and tells the codes of the commands that it got, and the pages that they asked for. */
async function watched(tag: Type2Tag, ignores?: number) {
  const [codes, pages] = [[] as number[], [] as number[]];
  const respond = tag.respond.bind(tag);
  tag.respond = (frame) => {
    const [code, first, last = first + 3] = frame.data;
    codes.push(code);
    for (let page = first; page <= last && (code === Mifare.READ || code === Mifare.FAST_READ); ) pages.push(page++);
    return code === ignores ? SILENCE : respond(frame);
  };
  const result = await (await tagBench()).read(tag);
  return { result, codes, pages, count: (code: number) => codes.filter((each) => each === code).length };
}

test.each([
  ["ntag216", 860, 4],
  ["ntag215", 490, 2],
  ["ntag213", 137, 1],
  ["ultralight-ev1-128", 126, 1],
  ["ntag-i2c-plus-1k", 860, 4],
] as const)("a %s with %i bytes takes %i FAST_READs, and no page is asked for twice", async (chip, size, fastReads) => {
  const { result, pages, count } = await watched(new Type2Tag(messageOfSize(size), chip));
  expect(result).toMatchObject({ ndef: messageOfSize(size) });
  expect([count(Mifare.FAST_READ), count(GET_VERSION), pages]).toEqual([fastReads, 1, [...new Set(pages)]]);
});

test("a short message is read before the chip is asked what it is", async () => {
  const { codes } = await watched(new Type2Tag(messageOfSize(40)));
  expect(codes).toEqual([...Array(4).fill(Mifare.READ), GET_VERSION, Mifare.READ]);
});

test.each(["ntag203", "ultralight-c"] as const)("a %s is sent no FAST_READ", async (chip) => {
  const { result, count } = await watched(new Type2Tag(messageOfSize(137), chip));
  expect([result, count(Mifare.FAST_READ)]).toMatchObject([{ ndef: messageOfSize(137) }, 0]);
});

test("a copy of a chip that lacks FAST_READ is read with READ", async () => {
  const { result, count } = await watched(new Type2Tag(messageOfSize(860)), Mifare.FAST_READ);
  expect([result, count(Mifare.FAST_READ)]).toMatchObject([{ ndef: messageOfSize(860) }, 2]);
});

test.each(["ntag216", "ntag-i2c-plus-1k"] as const)(
  "a password within a long message on a %s is named",
  async (chip) => {
    const guardedFromPage100 = { 227: "00000064 80000000" };
    const { result } = await watched(edited(new Type2Tag(messageOfSize(500), chip), 4, guardedFromPage100));
    expect(result).toBe("AUTHENTICATION_ERROR");
  },
);
