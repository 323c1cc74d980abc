import { join } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { decodeMessage, encodeMessage } from "../../src/ndef/index.ts";
import { knownRecords } from "../support/arbitrary.ts";
import { hasNdeflib, PYTHON, PYTHON_FOLDER, pythonEnv } from "../support/outside.ts";
import { sandbox } from "../support/sandbox.ts";

test.skipIf(!hasNdeflib).each(Object.entries(knownRecords))(
  "%s records: ndeflib reads ours, and we read ndeflib's",
  async (_name, arbitrary) => {
    const records = fc.sample(arbitrary, 100);
    const input = records
      .map((given) => JSON.stringify({ given, ours: encodeMessage([given]).toString("hex") }))
      .join("\n");
    const { stdout, stderr } = await sandbox().start(PYTHON, [join(PYTHON_FOLDER, "ndeflib_check.py")], {
      env: pythonEnv,
      input,
    }).exited;
    const results = stdout.trim().split("\n");
    expect([stderr, results.length]).toEqual(["", records.length]);
    // ndeflib does not tell the byte order of UTF-16, and writes its own.
    for (const [index, { recordType, mediaType: _type, encoding: _order, ...content }] of records.entries()) {
      const { read, theirs } = JSON.parse(results[index]);
      expect(read).toEqual(content);
      expect(decodeMessage(Buffer.from(theirs, "hex"))).toMatchObject([{ recordType, ...content }]);
    }
  },
);
