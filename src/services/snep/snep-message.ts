/** The messages of SNEP (Simple NDEF Exchange Protocol), and the joining of their fragments (SNEP 2.1, 3). */
import { byCode, bytes, EMPTY, hexByte, u32 } from "../../base/bytes.ts";
import { LlcpdError } from "../../base/errors.ts";
import type { Connection } from "../../llcp/connection.ts";
import { LlcpError } from "../../llcp/llcp-error.ts";

/** The service name and SAP of the default server (SNEP 6). */
export const SNEP_NAME = "urn:nfc:sn:snep";
export const SNEP_SAP = 4;
/** The header is a version byte, a code byte and a 32-bit length (SNEP 3.1, 3.2). */
export const HEADER_LENGTH = 6;
export const DEFAULT_MAX_LENGTH = 1024 * 1024;
const VERSION = 0x10;

/** The codes of requests (SNEP 3.1.2), and below them of responses (SNEP 3.2.2). */
export const RequestCode = { CONTINUE: 0x00, GET: 0x01, PUT: 0x02, REJECT: 0x7f } as const;
export const ResponseCode = { CONTINUE: 0x80, SUCCESS: 0x81 } as const;
export const FailureCode = {
  NOT_FOUND: 0xc0,
  EXCESS_DATA: 0xc1,
  BAD_REQUEST: 0xc2,
  NOT_IMPLEMENTED: 0xe0,
  UNSUPPORTED_VERSION: 0xe1,
  REJECT: 0xff,
} as const;
const FAILURES = byCode(FailureCode);

/** A response code other than Success, by its name. `BAD_RESPONSE` is a response that makes no sense. */
export class SnepError extends LlcpdError<keyof typeof FailureCode | "BAD_RESPONSE"> {
  constructor(code: SnepError["code"], message = `the peer answered ${code.toLowerCase().replaceAll("_", " ")}`) {
    super(code, message);
  }
}

export function errorOfResponse(code: number): SnepError {
  const name = FAILURES.get(code);
  return name ? new SnepError(name) : new SnepError("BAD_RESPONSE", `the peer answered with code ${hexByte(code)}`);
}

export function encodeSnepMessage(code: number, information: Uint8Array = EMPTY): Buffer {
  return bytes(VERSION, code, u32(information.length), information);
}

export interface FirstFragment {
  readonly code: number;
  /** The length of the whole information field, which is all that follows the header. */
  readonly length: number;
  /** The part of the information field that came with the header. */
  readonly information: Buffer;
}

export function decodeFirstFragment(data: Buffer): FirstFragment {
  // A message of another major version counts as complete, whatever its length says (SNEP 2.1).
  if (data.length > 0 && data.readUInt8(0) >> 4 !== VERSION >> 4) {
    throw new SnepError("UNSUPPORTED_VERSION", `the peer speaks SNEP ${hexByte(data.readUInt8(0))}`);
  }
  // The first fragment must hold the whole header (SNEP 2.1).
  if (data.length < HEADER_LENGTH) throw new SnepError("BAD_REQUEST", "the SNEP header is cut short");
  return { code: data.readUInt8(1), length: data.readUInt32BE(2), information: data.subarray(HEADER_LENGTH) };
}

/**
 * Completes the information field. If fragments remain, sends `continueCode` once to ask for them all (SNEP 2.1).
 * The caller must have checked `first.length` against its limit.
 */
export async function receiveInformation(
  connection: Connection,
  first: FirstFragment,
  continueCode: number,
  { timeoutMs, onProgress }: { timeoutMs?: number; onProgress?: (bytes: number, total: number) => void } = {},
): Promise<Buffer> {
  const information = Buffer.alloc(first.length);
  let received = 0;
  // The send is not awaited: if the peer sent the rest unasked and then left, the message is still whole.
  if (first.information.length < first.length) void connection.send(encodeSnepMessage(continueCode));
  for (let part = first.information; ; part = await receiveMore(connection, timeoutMs)) {
    if (received + part.length > first.length) throw new SnepError("BAD_REQUEST", "more came than the length said");
    received += part.copy(information, received);
    onProgress?.(received, first.length);
    if (received === first.length) return information;
  }
}

/** The next fragment of an exchange that is not over. */
export async function receiveMore(connection: Connection, timeoutMs?: number): Promise<Buffer> {
  const data = await connection.receive(timeoutMs);
  if (data) return data;
  throw new LlcpError(await connection.closed, "the connection ended in the middle of a SNEP exchange");
}
