import { expect, test } from "vitest";
import { decodeMessage, encodeMessage, matchesFilter } from "../../src/ndef/index.ts";

const records = decodeMessage(
  encodeMessage([
    {
      recordType: "mime",
      mediaType: "Application/Calendar+JSON; charset=utf-8",
      id: "https://app.example.org/contacts/all",
    },
    { recordType: "example.org:Thing" },
  ]),
);

test.each([
  [{}, true],
  [{ id: "", mediaType: "" }, true],
  [{ id: "https://example.org/*" }, true],
  [{ id: "app.example.org/contacts" }, true],
  [{ id: "https://example.org/other" }, false],
  [{ id: "https://ample.org/*" }, false],
  [{ recordType: "mime" }, true],
  [{ recordType: "MIME" }, false],
  [{ recordType: "EXAMPLE.org:thing" }, true],
  [{ mediaType: "application/*+json" }, true],
  [{ mediaType: "*/*json" }, true],
  [{ mediaType: "application/calendar+json" }, true],
  [{ mediaType: "application/json" }, false],
  [{ mediaType: "*/*;charset=latin1" }, false],
  [{ mediaType: `${"*a".repeat(400)}*b` }, false],
  [{ recordType: "example.org:thing", mediaType: "application/*" }, true],
  [{ recordType: "url", mediaType: "application/*" }, false],
])("the filter %j gives %s", (filter, matches) => expect(matchesFilter(records, filter)).toBe(matches));
