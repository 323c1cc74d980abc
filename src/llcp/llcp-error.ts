/** The errors of LLCP (Logical Link Control Protocol) links and connections. */
import { hexByte } from "../base/bytes.ts";
import { LlcpdError } from "../base/errors.ts";

/**
 * - `REFUSED`: the peer turned the request down. `NO_ANSWER`: it did not reply in time.
 * - `DISCONNECTED`: the peer closed the connection. `CLOSED`: we did.
 * - `FRAME_REJECTED`: one side broke the protocol. `LINK_LOST`: the link ended.
 * - `LIMIT`: too many connections, lookups or unsent messages.
 */
export type LlcpErrorCode =
  "REFUSED" | "NO_ANSWER" | "DISCONNECTED" | "CLOSED" | "FRAME_REJECTED" | "LINK_LOST" | "LIMIT";

export class LlcpError extends LlcpdError<LlcpErrorCode> {}

/** The reason codes of a DM (disconnected mode) PDU, in words. */
const DM_REASONS: Readonly<Record<number, string>> = {
  0: "it has disconnected",
  1: "it has no such connection",
  2: "it has no such service",
  3: "the service turned it down",
  16: "that SAP will never accept one",
  17: "no SAP will ever accept one",
  32: "that SAP cannot accept one now",
  33: "no SAP can accept one now",
};

const TEMPORARY_DM_REASONS = { thisSap: 0x20, anySap: 0x21 } as const;

/** The peer answered CONNECT with DM. */
export class RefusedError extends LlcpError {
  readonly reason: number;

  constructor(reason: number) {
    super("REFUSED", `the peer refused the connection: ${DM_REASONS[reason] ?? `reason ${hexByte(reason)}`}`);
    this.reason = reason;
  }

  /** Whether the same request may succeed later on this link. */
  get temporary(): boolean {
    return this.reason === TEMPORARY_DM_REASONS.thisSap || this.reason === TEMPORARY_DM_REASONS.anySap;
  }
}
