/** Servers for SNEP (Simple NDEF Exchange Protocol): a general one for Put and Get, and the default inbox. */
import { codeOf, DecodeError, messageOf } from "../../base/errors.ts";
import type { Connection } from "../../llcp/connection.ts";
import { splitMessage } from "../../ndef/framing.ts";
import { isFileRequest, reportFileRequest } from "../android-handover.ts";
import type { ConnectionOptions, Service, ServiceContext } from "../service.ts";
import {
  DEFAULT_MAX_LENGTH,
  decodeFirstFragment,
  encodeSnepMessage,
  FailureCode,
  HEADER_LENGTH,
  RequestCode,
  ResponseCode,
  receiveInformation,
  receiveMore,
  SNEP_NAME,
  SNEP_SAP,
  SnepError,
} from "./snep-message.ts";

/** A Get starts with Acceptable Length, the size of the longest response that the client takes (SNEP 4.2.1). */
const ACCEPTABLE_LENGTH_BYTES = 4;

/** The LLCP versions of Android phones. A peer with another version is not Android. */
const ANDROID_VERSIONS: ReadonlySet<string> = new Set(["1.0", "1.1", "1.2"]);

export interface SnepRequest {
  /** The request's NDEF message, whose framing has been checked. */
  readonly ndef: Buffer;
  readonly connection: Connection;
  readonly context: ServiceContext;
}

/**
 * A handler answers with a response code by throwing a SnepError. If it throws anything else, the connection is
 * closed with no response, because Android takes every response for success. Without a handler, the response
 * is Not Implemented (SNEP 5.6).
 */
export interface SnepServerOptions extends ConnectionOptions {
  readonly name: string;
  readonly sap?: number;
  /** The longest request, in bytes. The default is 1 MiB. */
  readonly maxLength?: number;
  /** Handles Put. Success is sent when the handler returns, or earlier if the handler calls `confirm`. */
  put?(request: SnepRequest & { confirm(): Promise<void> }): void | Promise<void>;
  /** Returns the NDEF message that was asked for. Undefined means Not Found (SNEP 5.3). */
  get?(request: SnepRequest): Uint8Array | undefined | Promise<Uint8Array | undefined>;
}

export function snepServer(options: SnepServerOptions): Service {
  const { name, sap, window, maxLength = DEFAULT_MAX_LENGTH } = options;
  // Only a fragmented request may be rejected (SNEP 5.8), so no single unit may exceed the limit.
  const miu = options.miu ?? Math.max(128, Math.min(2005, maxLength + HEADER_LENGTH));
  return {
    name,
    sap,
    miu,
    window,
    // A connection has no idle limit: a phone connects, then waits for its user to touch the screen.
    async onConnection(connection: Connection, context: ServiceContext): Promise<void> {
      for await (const first of connection) {
        try {
          await serve(first, connection, context, { ...options, maxLength });
        } catch (error) {
          const code = failureCodeOf(error);
          if (code === undefined) {
            if (codeOf(error) === "LINK_LOST") context.log.warn("the link ended in the middle of a request");
            throw error;
          }
          context.log.warn(`refused a request: ${messageOf(error)}`);
          await connection.send(encodeSnepMessage(code));
        }
      }
    },
  };
}

/** The NFC Forum default server: an inbox that takes Put and nothing else (SNEP 6.1). */
export function defaultSnepServer(maxLength: number): Service {
  return snepServer({
    name: SNEP_NAME,
    sap: SNEP_SAP,
    maxLength,
    put: ({ ndef, context, confirm }) => context.deliver(ndef, { via: "snep", confirm }),
  });
}

function failureCodeOf(error: unknown): number | undefined {
  if (error instanceof DecodeError) return FailureCode.BAD_REQUEST;
  return error instanceof SnepError && error.code !== "BAD_RESPONSE" ? FailureCode[error.code] : undefined;
}

async function serve(
  data: Buffer,
  connection: Connection,
  context: ServiceContext,
  { name, put, get, maxLength }: SnepServerOptions & { maxLength: number },
): Promise<void> {
  const first = decodeFirstFragment(data);
  if (first.length > Math.max(maxLength, first.information.length)) {
    throw new SnepError("REJECT", `${first.length} bytes are over the limit of ${maxLength}`);
  }
  const information = await receiveInformation(connection, first, ResponseCode.CONTINUE);
  const request = (ndef: Buffer): SnepRequest => {
    splitMessage(ndef);
    return { ndef, connection, context };
  };
  // Android Beam connects to no SNEP server but the default one.
  const isDefault = name === SNEP_NAME;
  if (first.code === RequestCode.PUT && put) {
    let confirmed: Promise<void> | undefined;
    const confirm = (): Promise<void> => {
      confirmed ??= connection.send(encodeSnepMessage(ResponseCode.SUCCESS));
      return confirmed;
    };
    try {
      await put({ ...request(information), confirm });
    } catch (error) {
      const mayBeBeam = isDefault && information.length > 0 && ANDROID_VERSIONS.has(context.peer.version);
      if (!mayBeBeam || failureCodeOf(error) === undefined) throw error;
      // Android takes any response to a whole Put for success. Only a closed connection tells it of failure.
      context.log.warn(`refused a request: ${messageOf(error)}`);
      return connection.abort();
    }
    // The phone may be gone by now, and its message has been taken all the same.
    void confirm();
  } else if (first.code === RequestCode.GET && get) {
    if (information.length < ACCEPTABLE_LENGTH_BYTES) {
      throw new SnepError("BAD_REQUEST", "Get has no acceptable length");
    }
    const found = await get(request(information.subarray(ACCEPTABLE_LENGTH_BYTES)));
    if (!found) throw new SnepError("NOT_FOUND", "nothing matches the Get");
    if (found.length > information.readUInt32BE()) throw new SnepError("EXCESS_DATA", "the client takes less");
    await sendResponse(connection, encodeSnepMessage(ResponseCode.SUCCESS, found));
  } else if (
    first.code === RequestCode.GET &&
    isDefault &&
    isFileRequest(information.subarray(ACCEPTABLE_LENGTH_BYTES))
  ) {
    // Android asks here when it finds no handover service. It tells its user when the answer is Not Implemented.
    reportFileRequest(context);
    // The phone may leave at once, and that needs no second warning.
    void connection.send(encodeSnepMessage(FailureCode.NOT_IMPLEMENTED));
  } else if (first.code === RequestCode.CONTINUE || first.code === RequestCode.REJECT) {
    throw new SnepError("BAD_REQUEST", "no response is under way");
  } else throw new SnepError("NOT_IMPLEMENTED", `request code ${first.code} is not served here`);
}

/** After the first fragment of a long response, the client says Continue or Reject (SNEP 4.1, 4.4). */
async function sendResponse(connection: Connection, response: Buffer): Promise<void> {
  await connection.send(response.subarray(0, connection.sendMiu));
  if (response.length <= connection.sendMiu) return;
  const { code } = decodeFirstFragment(await receiveMore(connection));
  if (code === RequestCode.CONTINUE) await connection.send(response.subarray(connection.sendMiu));
  else if (code !== RequestCode.REJECT) throw new SnepError("BAD_REQUEST", "Continue or Reject was due");
}
