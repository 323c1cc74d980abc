/** Pushes an NDEF message to a phone as Android Beam does: by SNEP, or by the older NPP (NDEF Push Protocol). */
import { codeOf, LlcpdError } from "../base/errors.ts";
import type { Connection } from "../llcp/connection.ts";
import { RefusedError } from "../llcp/llcp-error.ts";
import type { OnBytesSent } from "../llcp/sender.ts";
import { nppPush } from "./npp/npp-client.ts";
import { NPP_NAME } from "./npp/npp-message.ts";
import type { ConnectionOptions, ServiceContext } from "./service.ts";
import { snepPut } from "./snep/snep-client.ts";
import { SNEP_SAP } from "./snep/snep-message.ts";

export type BeamProtocol = "snep" | "npp";

const BUSY_RETRIES = 3;
const BUSY_PAUSE_MS = 300;

export class NoBeamError extends LlcpdError<"NO_BEAM"> {
  constructor() {
    super("NO_BEAM", "this phone has no Beam: it accepts neither SNEP nor NPP");
  }
}

export interface BeamOptions extends ConnectionOptions {
  /** The protocols to try, in order. The default is SNEP, then NPP. */
  readonly protocols?: readonly BeamProtocol[];
  /** Cuts the push off. The peer drops the part that it has. */
  readonly signal?: AbortSignal;
  readonly onProgress?: OnBytesSent;
  /** Runs between connecting and sending. */
  readonly beforeSending?: () => Promise<void>;
}

/** Resolves to undefined if the peer has no such service. */
export async function connectIfServed(
  context: ServiceContext,
  to: number | string,
  options?: ConnectionOptions,
): Promise<Connection | undefined> {
  for (let retries = 0; ; retries++) {
    try {
      return await context.connect(to, options);
    } catch (error) {
      if (codeOf(error) !== "REFUSED" && codeOf(error) !== "NO_ANSWER") throw error;
      if (!(error instanceof RefusedError && error.temporary) || retries === BUSY_RETRIES) return undefined;
      await context.sleep(BUSY_PAUSE_MS);
    }
  }
}

/** Runs `use`, then closes the connection. If `use` fails or `signal` fires, the connection is aborted instead. */
export async function withConnection<T>(
  connection: Connection,
  signal: AbortSignal | undefined,
  use: () => Promise<T>,
): Promise<T> {
  const abort = (): void => connection.abort();
  signal?.addEventListener("abort", abort);
  try {
    signal?.throwIfAborted();
    const result = await use();
    await connection.close();
    return result;
  } catch (error) {
    abort();
    throw error;
  } finally {
    signal?.removeEventListener("abort", abort);
  }
}

/** Pushes a message by the first protocol that the peer serves, and resolves to that protocol's name. */
export async function beam(context: ServiceContext, ndef: Buffer, options: BeamOptions = {}): Promise<BeamProtocol> {
  const { protocols = ["snep", "npp"], signal, onProgress, beforeSending } = options;
  for (const protocol of protocols) {
    // Just try to connect: the peer's list of well-known services is unreliable, and LLCP 1.0 has no lookups.
    const connection = await connectIfServed(context, protocol === "snep" ? SNEP_SAP : NPP_NAME, options);
    if (!connection) continue;
    await withConnection(connection, signal, async () => {
      await beforeSending?.();
      await (protocol === "snep"
        ? snepPut(connection, ndef, onProgress)
        : nppPush(connection, context, ndef, onProgress));
    });
    return protocol;
  }
  throw new NoBeamError();
}
