/** What both roles of NFC-DEP (Data Exchange Protocol, ISO 18092) share: the link's interface, and chaining. */
import { bytes } from "../base/bytes.ts";
import type { Clock } from "../base/clock.ts";
import { LlcpdError } from "../base/errors.ts";
import type { Mode, Radio } from "../base/radio.ts";
import type { Random } from "../base/random.ts";
import type { Dep } from "./dep-pdu.ts";

/** The initiator sends requests, and the target only responds. */
export type Role = "initiator" | "target";

/** The link is over: the peer went silent, `left` the field, `released` us, or broke the `protocol`. */
export class DepError extends LlcpdError<"timeout" | "left" | "released" | "protocol" | "overflow"> {}

export interface DepOptions {
  readonly radio: Radio;
  readonly clock: Clock;
  readonly random: Random;
  readonly generalBytes: Buffer;
  /** Our LR (length reduction), 0 to 3: we take frames of up to 64, 128, 192 or 254 bytes. */
  readonly lr: number;
}

/**
 * An activated NFC-DEP link. The two sides take turns: an initiator starts with `send`, a target with `receive`.
 * `timeoutMs` bounds the wait for each frame of a chain, recovery included.
 */
export interface DepLink {
  readonly role: Role;
  readonly mode: Mode;
  /** The general bytes that the peer sent at activation. They hold its LLCP parameters. */
  readonly generalBytes: Buffer;
  /** How long we may hold our turn before the peer starts recovery. */
  readonly turnLimitMs: number;
  /** True while the chip has lost the frame that is due to an overflow. If the link ends so, that was the cause. */
  readonly overflowed: boolean;
  send(message: Buffer, timeoutMs: number): Promise<void>;
  receive(timeoutMs: number): Promise<Buffer>;
  /** Ends the link, with the release handshake if the peer is still there. */
  release(): Promise<void>;
}

/** The limit leaves room for the largest LLCP PDU, and for a peer that sends somewhat more. */
const MAX_MESSAGE_LENGTH = 4096;
/** This limit ends a chain of empty frames. A real message needs far fewer, even at the smallest frame size. */
const MAX_CHAIN_FRAMES = 256;

/** Joins a message that comes as a chain of frames. `acknowledge` sends ACK and resolves to the next frame. */
export async function joinChain(first: Dep, acknowledge: () => Promise<Dep>): Promise<Buffer> {
  const parts: Buffer[] = [];
  let length = 0;
  for (let pdu = first; ; pdu = await acknowledge()) {
    if (pdu.kind !== "information" && pdu.kind !== "more") {
      throw new DepError("protocol", `the peer sent ${pdu.kind.toUpperCase()} where information was due`);
    }
    parts.push(pdu.data);
    length += pdu.data.length;
    if (length > MAX_MESSAGE_LENGTH || parts.length > MAX_CHAIN_FRAMES) {
      throw new DepError("protocol", "the peer's chain is too long");
    }
    if (pdu.kind === "information") return parts.length === 1 ? pdu.data : bytes(...parts);
  }
}

/** Sends all but the last `size` bytes or fewer through `sendMore`, and resolves to that last part. */
export async function sendChain(
  message: Buffer,
  size: number,
  sendMore: (part: Buffer) => Promise<Dep>,
): Promise<Buffer> {
  let rest = message;
  for (; rest.length > size; rest = rest.subarray(size)) {
    const answer = await sendMore(rest.subarray(0, size));
    if (answer.kind !== "ack") throw new DepError("protocol", "the peer did not acknowledge a chained frame");
  }
  return rest;
}
