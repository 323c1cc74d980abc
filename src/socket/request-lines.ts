/** Reads a client's lines, and drops one that is too long or that the budget has no room for. */
import type { RequestId } from "../api/protocol.ts";
import { LlcpdError } from "../base/errors.ts";
import { linePieces, lineTooLong, PartialLine } from "../base/lines.ts";
import { type Budget, FREE_BYTES, type Holder } from "./budget.ts";
import { requestIdAtStart } from "./rpc.ts";

/** A dropped line's ID is looked for in this many of its first bytes. */
const HEAD_BYTES = 2048;

export interface LineLimits {
  readonly maxLineLength: number;
  readonly budget: Budget;
}

/**
 * The caller must `take` each line that is yielded, so that no copy stays here. `refuse` is told of each dropped line,
 * with the ID of its request if that is known.
 */
export async function* requestLines(
  input: AsyncIterable<Buffer>,
  { maxLineLength, budget }: LineLimits,
  refuse: (id: RequestId, error: LlcpdError) => void,
): AsyncGenerator<PartialLine> {
  const partial = new PartialLine();
  let dropping = false;
  const drop = (error: LlcpdError): void => {
    dropping = true;
    budget.release(holder);
    refuse(requestIdAtStart(partial.take(HEAD_BYTES)), error);
  };
  const holder: Holder = { evict: () => drop(overloaded(budget)) };
  try {
    for await (const [piece, ends] of linePieces(input)) {
      if (!dropping) partial.add(piece);
      if (partial.length > maxLineLength) drop(lineTooLong(maxLineLength));
      if (partial.length > FREE_BYTES && !budget.take(holder, holder, partial.length)) holder.evict();
      if (!ends) continue;
      dropping = false;
      budget.release(holder);
      if (partial.length > 0) yield partial;
    }
  } finally {
    budget.release(holder);
  }
}

function overloaded({ capacity }: Budget): LlcpdError {
  const size = `${Math.round(capacity / 2 ** 20)} MiB`;
  return new LlcpdError("OVERLOADED", `the ${size} that clients share for long lines are in use: try again shortly`);
}
