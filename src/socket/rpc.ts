/** JSON-RPC 2.0: the envelopes of requests and results. */
import { z } from "zod";
import type { RequestId } from "../api/protocol.ts";
import { LlcpdError, messageOf } from "../base/errors.ts";
import { pathText, validate } from "../base/validate.ts";

export const requestId = z.union([z.string().max(256), z.number(), z.null()], "must be a number or a short string");
const request = z.object({
  jsonrpc: z.literal("2.0"),
  id: requestId.optional(),
  method: z.string().max(256),
  params: z.unknown().optional(),
});
const idAlone = request.pick({ id: true });
export type RpcRequest = z.infer<typeof request>;

export function parseLine(line: string): unknown {
  try {
    return JSON.parse(line);
  } catch (error) {
    throw new LlcpdError("PARSE_ERROR", `the line is not JSON: ${messageOf(error)}`);
  }
}

export function parseRequest(value: unknown): RpcRequest {
  return validate(
    request,
    value,
    (path, problem) => new LlcpdError("INVALID_REQUEST", `${pathText(path) || "request"}: ${problem}`),
  );
}

/** The ID of a request, even if the rest of the request is invalid. */
export function requestIdOf(value: unknown): RequestId {
  return idAlone.safeParse(value).data?.id ?? null;
}

/** Matches an `id` that only "jsonrpc" and "method" come before. */
const ID_AT_START =
  /^\{(?:\s*"(?:jsonrpc|method)"\s*:\s*"[^"\\]*"\s*,)*\s*"id"\s*:\s*([-+.\deE]+|"(?:[^"\\]|\\.)*")\s*,/;

/** The ID of a request of which only the start is known. Null if the ID is not in that start. */
export function requestIdAtStart(start: string): RequestId {
  try {
    return requestIdOf({ id: JSON.parse(ID_AT_START.exec(start)?.[1] ?? "null") });
  } catch {
    return null;
  }
}

export function success(id: RequestId, result: unknown): object {
  return { jsonrpc: "2.0", id, result };
}

export function notification(method: string, params: unknown): object {
  return { jsonrpc: "2.0", method, params };
}
