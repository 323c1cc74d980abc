/** Cuts a byte stream into lines. */
import { LlcpdError } from "./errors.ts";

const NEWLINE = 0x0a;

/** Yields the pieces of a stream between its newlines, each with whether it ends a line. The stream's end does. */
export async function* linePieces(input: AsyncIterable<Buffer>): AsyncGenerator<[piece: Buffer, ends: boolean]> {
  for await (const chunk of input) {
    for (let start = 0; start < chunk.length; ) {
      const newline = chunk.indexOf(NEWLINE, start);
      const end = newline < 0 ? chunk.length : newline;
      yield [chunk.subarray(start, end), newline >= 0];
      start = end + 1;
    }
  }
  yield [Buffer.alloc(0), true];
}

/** The part of a line that has come so far. */
export class PartialLine {
  length = 0;
  #parts: Buffer[] = [];

  add(piece: Buffer): void {
    this.length += piece.length;
    this.#parts.push(piece);
    // Bytes that come one at a time must not cost an object each.
    if (this.#parts.length > 1024) this.#parts = [Buffer.concat(this.#parts)];
  }

  /** Returns the text, or only its first `maxBytes`, and begins a new line. */
  take(maxBytes: number = this.length): string {
    const text = Buffer.concat(this.#parts, Math.min(maxBytes, this.length)).toString().trim();
    [this.#parts, this.length] = [[], 0];
    return text;
  }
}

export function lineTooLong(maxLength: number): LlcpdError {
  return new LlcpdError("LINE_TOO_LONG", `a line is longer than ${maxLength} bytes`);
}

/** Blank lines are skipped, and a line over the limit is an error. */
export async function* readLines(input: AsyncIterable<Buffer>, maxLength: number): AsyncGenerator<string> {
  const partial = new PartialLine();
  for await (const [piece, ends] of linePieces(input)) {
    partial.add(piece);
    if (partial.length > maxLength) throw lineTooLong(maxLength);
    const line = ends && partial.take();
    if (line) yield line;
  }
}
