/** Cuts a byte stream into lines. Blank lines are skipped, and a line over the limit is an error. */
import { LlcpdError } from "./errors.ts";

const NEWLINE = 0x0a;

export async function* readLines(input: AsyncIterable<Buffer>, maxLength: number): AsyncGenerator<string> {
  let parts: Buffer[] = [];
  let length = 0;
  const finish = (): string => {
    const line = Buffer.concat(parts).toString().trim();
    [parts, length] = [[], 0];
    return line;
  };
  for await (const chunk of input) {
    for (let start = 0; start < chunk.length; ) {
      const newline = chunk.indexOf(NEWLINE, start);
      const end = newline < 0 ? chunk.length : newline;
      length += end - start;
      if (length > maxLength) throw new LlcpdError("LINE_TOO_LONG", `a line is longer than ${maxLength} bytes`);
      parts.push(chunk.subarray(start, end));
      // Bytes that come one at a time must not cost an object each.
      if (parts.length > 1024) parts = [Buffer.concat(parts)];
      start = end + 1;
      const line = newline < 0 ? "" : finish();
      if (line) yield line;
    }
  }
  const last = finish();
  if (last) yield last;
}
