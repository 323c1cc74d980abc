/** The client of SNEP (Simple NDEF Exchange Protocol): puts a message to the peer, or gets a message from the peer. */
import { bytes, u32 } from "../../base/bytes.ts";
import type { Connection } from "../../llcp/connection.ts";
import type { OnBytesSent } from "../../llcp/sender.ts";
import { androidSurvivesGet } from "../android-handover.ts";
import {
  DEFAULT_MAX_LENGTH,
  decodeFirstFragment,
  encodeSnepMessage,
  errorOfResponse,
  type FirstFragment,
  HEADER_LENGTH,
  RequestCode,
  ResponseCode,
  receiveInformation,
  receiveMore,
  SNEP_SAP,
  SnepError,
} from "./snep-message.ts";

const RESPONSE_TIMEOUT_MS = 10_000;

/** Puts an NDEF message (SNEP 4.3). Any response but Success is a SnepError. Progress counts NDEF bytes. */
export async function snepPut(connection: Connection, ndef: Uint8Array, onProgress?: OnBytesSent): Promise<void> {
  await request(connection, encodeSnepMessage(RequestCode.PUT, ndef), (sent) => onProgress?.(sent - HEADER_LENGTH));
}

export interface SnepGetOptions {
  /** The longest response that we take. The default is 1 MiB. */
  readonly maxLength?: number;
  readonly onProgress?: (bytesReceived: number, total: number) => void;
}

/** Throws a default server's own answer, Not Implemented (SNEP 6.1), for a Get that would crash an Android phone. */
export function checkDefaultServerGet(ndef: Uint8Array): void {
  if (androidSurvivesGet(ndef)) return;
  throw new SnepError(
    "NOT_IMPLEMENTED",
    "a phone's default SNEP server takes no Get but a handover request with a sound Bluetooth carrier: name a service",
  );
}

/** Gets the NDEF message that `ndef` identifies (SNEP 4.2). */
export async function snepGet(
  connection: Connection,
  ndef: Uint8Array,
  { maxLength = DEFAULT_MAX_LENGTH, onProgress }: SnepGetOptions = {},
): Promise<Buffer> {
  // The SAP shows the default server, whichever name the connection was made by.
  if (connection.remoteSap === SNEP_SAP) checkDefaultServerGet(ndef);
  const first = await request(connection, encodeSnepMessage(RequestCode.GET, bytes(u32(maxLength), ndef)));
  if (first.length <= maxLength) {
    const options = { timeoutMs: RESPONSE_TIMEOUT_MS, onProgress };
    return receiveInformation(connection, first, RequestCode.CONTINUE, options).catch(rethrowAsBadResponse);
  }
  // Reject may only follow the first fragment of a fragmented response (SNEP 4.4).
  if (first.length > first.information.length) await connection.send(encodeSnepMessage(RequestCode.REJECT));
  throw new SnepError("EXCESS_DATA", `the response has ${first.length} bytes, and we take ${maxLength}`);
}

async function request(connection: Connection, message: Buffer, onProgress?: OnBytesSent): Promise<FirstFragment> {
  // Android 4 reads a request in pieces of our MIU, so the first fragment must fit both sides' MIUs.
  const size = Math.min(connection.sendMiu, connection.receiveMiu);
  await connection.send(message.subarray(0, size), onProgress);
  let response = await nextResponse(connection);
  // The remaining fragments go only after the server's Continue (SNEP 2.1).
  if (message.length > size) {
    if (response.code === ResponseCode.SUCCESS) throw new SnepError("BAD_RESPONSE", "Success came for half a request");
    if (response.code !== ResponseCode.CONTINUE) throw errorOfResponse(response.code);
    await connection.send(message.subarray(size), (sent) => onProgress?.(size + sent));
    response = await nextResponse(connection);
  }
  // Android 4 can send a needless Continue before its answer.
  if (response.code === ResponseCode.CONTINUE) response = await nextResponse(connection);
  if (response.code !== ResponseCode.SUCCESS) throw errorOfResponse(response.code);
  return response;
}

function nextResponse(connection: Connection): Promise<FirstFragment> {
  return receiveMore(connection, RESPONSE_TIMEOUT_MS).then(decodeFirstFragment).catch(rethrowAsBadResponse);
}

function rethrowAsBadResponse(error: unknown): never {
  const malformed = error instanceof SnepError && error.code === "BAD_REQUEST";
  throw malformed ? new SnepError("BAD_RESPONSE", error.message) : error;
}
