import { expect, test } from "vitest";
import { checkParams, messageBytes, readParams } from "../../src/api/params.ts";
import { textMessage } from "../support/messages.ts";

test.each(["04:A1:B2:C3", "04-a1-B2-c3", "04 a1 b2 c3", "04A1B2C3"])("%s names the tag 04:a1:b2:c3", (serialNumber) => {
  expect(checkParams(readParams, { serialNumber })).toEqual({ serialNumber: "04:a1:b2:c3" });
});

test("a message may be as long as the limit, and no longer", () => {
  const ndef = textMessage("a");
  expect(messageBytes("a", ndef.length)).toEqual(ndef);
  expect(() => messageBytes("ab", ndef.length)).toThrow("over the limit");
});
