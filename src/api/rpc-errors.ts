/** An LlcpdError as a JSON-RPC response, and back. */
import { type FailedTag, failedTagOf, LlcpdError, messageOf } from "../base/errors.ts";
import type { RequestId } from "./protocol.ts";

const ERROR_NUMBERS: Readonly<Record<string, number>> = {
  PARSE_ERROR: -32700,
  INVALID_REQUEST: -32600,
  LINE_TOO_LONG: -32600,
  METHOD_NOT_FOUND: -32601,
  INVALID_PARAMS: -32602,
  INTERNAL_ERROR: -32603,
};
/** The number for all of llcpd's own errors. `data.code` tells them apart. */
const SERVER_ERROR = -32000;

export interface RpcError {
  readonly message?: string;
  readonly data?: { readonly code?: string; readonly tag?: FailedTag };
}

export function failure(id: RequestId, error: unknown): object {
  const code = error instanceof LlcpdError ? error.code : "INTERNAL_ERROR";
  const field = error instanceof LlcpdError && "field" in error ? error.field : undefined;
  const data = { code, tag: failedTagOf(error), field };
  return { jsonrpc: "2.0", id, error: { code: ERROR_NUMBERS[code] ?? SERVER_ERROR, message: messageOf(error), data } };
}

export function errorFrom({ message = "llcpd gave no reason", data }: RpcError): LlcpdError {
  return new LlcpdError(data?.code ?? "INTERNAL_ERROR", message, { tag: data?.tag });
}
