/** Carries out the outbox's pushes and gets on an LLCP link. */
import { codeOf, LlcpdError, messageOf } from "../base/errors.ts";
import { beam, connectIfServed, NoBeamError, withConnection } from "../services/beam.ts";
import type { Peer, Service, ServiceContext } from "../services/service.ts";
import { snepGet, snepPut } from "../services/snep/snep-client.ts";
import { SNEP_SAP } from "../services/snep/snep-message.ts";
import { type Attempt, suitsReader, type Transfer, type Transferred } from "./job.ts";
import type { Outbox } from "./outbox.ts";

export const suitsPhones = (request: Transfer, reader: string): boolean =>
  request.target !== "tag" && suitsReader(request, reader);

/** Sends queued transfers and nothing else, since a push cancels the Beam that the phone's user was about to make. */
export function transferService(outbox: Outbox, reader: string): Service {
  return {
    name: "outbox",
    onLink(context: ServiceContext): void {
      let busy = false;
      const take = (): Attempt | undefined =>
        context.signal.aborted ? undefined : outbox.take(context, (request) => suitsPhones(request, reader));
      const work = async (): Promise<void> => {
        if (busy) return;
        busy = true;
        for (let attempt = take(); attempt; attempt = take()) {
          try {
            attempt.succeed({ reader, ...(await transfer(context, attempt.request, attempt.signal)) });
          } catch (error) {
            context.log.info(`a ${attempt.request.kind} did not go through: ${messageOf(error)}`);
            attempt.fail(error);
          }
        }
        busy = false;
      };
      outbox.watch(context.signal, () => void work());
      void work();
    },
  };
}

async function transfer(
  context: ServiceContext,
  request: Transfer,
  signal: AbortSignal,
): Promise<Omit<Transferred, "reader">> {
  const { kind, ndef, service, maxLength } = request;
  const onProgress = (bytes: number, total = ndef.length): void => request.onProgress({ bytes, total });
  if (kind === "push" && service === undefined) return { via: await beamTo(context, ndef, signal, onProgress) };
  const connection = await connectIfServed(context, service ?? SNEP_SAP);
  if (!connection) throw new LlcpdError("NO_SERVICE", `the phone has no service ${service ?? "for SNEP"}`);
  return withConnection(connection, signal, async () => {
    if (kind === "get") return { via: "snep", ndef: await snepGet(connection, ndef, { maxLength, onProgress }) };
    await snepPut(connection, ndef, onProgress);
    return { via: "snep" };
  });
}

async function beamTo(
  context: ServiceContext,
  ndef: Buffer,
  signal: AbortSignal,
  onProgress: (bytes: number) => void,
): Promise<string> {
  let connected = false;
  const beforeSending = async (): Promise<void> => {
    connected = true;
  };
  return beam(context, ndef, { signal, onProgress, beforeSending }).catch((error: unknown) => {
    throw codeOf(error) === "LINK_LOST" && !connected && listsNoSnep(context.peer) ? new NoBeamError() : error;
  });
}

/**
 * Whether the phone's list of well-known services (WKS) lacks SNEP. The list can be believed from LLCP 1.1 on, and is
 * the only evidence when a phone with Beam off just ends the link.
 */
export function listsNoSnep({ version, wks }: Peer): boolean {
  return version !== "1.0" && !(wks & (1 << SNEP_SAP));
}

/** Fails waiting transfers with NO_BEAM when a phone without Beam left before the link came up, as a Pixel 3 does. */
export function turnAway(outbox: Outbox, peer: Peer, reader: string): void {
  const take = (): Attempt | undefined =>
    outbox.take(peer, (request) => suitsPhones(request, reader) && !request.service);
  for (let attempt = take(); attempt; attempt = take()) attempt.fail(new NoBeamError());
}
