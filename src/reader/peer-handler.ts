/** Serves the phones that come to one reader for peer-to-peer, and tells the log and the subscribers about each. */
import type { LinkInfo } from "../api/protocol.ts";
import { DecodeError, LlcpdError, messageOf, tryDecode } from "../base/errors.ts";
import type { DepLink } from "../dep/dep-link.ts";
import type { Visit } from "../inbox/repeats.ts";
import {
  BOTH_SERVICE_CLASSES,
  decodeGeneralBytes,
  encodeGeneralBytes,
  type LinkParameters,
  VERSION_1_1,
} from "../llcp/parameters.ts";
import { listsNoSnep, transferService, turnAway } from "../outbox/transfers.ts";
import { type RegisteredService, register, wellKnownServices } from "../services/registry.ts";
import { type HostOptions, ServiceHost } from "../services/service-host.ts";
import type { ReaderContext } from "./context.ts";

/** A phone without Beam ends its link within this time, even if it only goes silent and the link times out. */
const SHORT_LINK_MS = 2000;

export class PeerHandler {
  readonly generalBytes: Buffer;
  link: LinkInfo | null = null;
  readonly #context: ReaderContext;
  readonly #services: readonly RegisteredService[];
  readonly #local: LinkParameters;

  constructor(context: ReaderContext) {
    const { miu, ltoMs } = context.config.link;
    this.#context = context;
    this.#services = register([...context.services, transferService(context.outbox, context.name)]);
    this.#local = {
      version: VERSION_1_1,
      miu,
      ltoMs,
      wks: wellKnownServices(this.#services),
      opt: BOTH_SERVICE_CLASSES,
    };
    this.generalBytes = encodeGeneralBytes(this.#local);
  }

  /** Resolves when the link has ended: to "no Beam" if it was short and the phone lists no SNEP server. */
  async serve(dep: DepLink): Promise<"no Beam" | undefined> {
    const { name, clock, inbox, outbox } = this.#context;
    const visit: Visit = { reader: name, startedAt: clock.now() };
    let [reason, noBeam] = ["", false];
    try {
      const remote = tryDecode(() => decodeGeneralBytes(dep.generalBytes));
      if (remote instanceof DecodeError) reason = remote.message;
      else {
        const host = this.#host(dep, remote, visit);
        reason = await host.run(dep);
        noBeam = listsNoSnep(host.peer) && clock.now() - visit.startedAt < SHORT_LINK_MS;
        if (noBeam && !this.link) turnAway(outbox, host.peer, name);
      }
    } catch (error) {
      reason = messageOf(error);
      throw error;
    } finally {
      visit.endedAt = clock.now();
      if (!noBeam) inbox.repeats.linkEnded(visit);
      this.#down(reason, visit.endedAt - visit.startedAt);
    }
    await dep.release();
    return noBeam ? "no Beam" : undefined;
  }

  #host(dep: DepLink, remote: LinkParameters, visit: Visit): ServiceHost {
    const { name: reader, config, clock, log, signal, counters, inbox, notify } = this.#context;
    const onUp: HostOptions["onUp"] = (peer) => {
      this.link = { reader, role: dep.role, mode: dep.mode.active ? "active" : "passive", rate: dep.mode.rate, peer };
      counters.links++;
      notify("link", { time: new Date().toISOString(), state: "up", ...this.link });
    };
    const deliver: HostOptions["deliver"] = (ndef, { via, confirm }) => {
      if (ndef.length > config.maxMessageBytes) {
        throw new LlcpdError("TOO_LARGE", `${ndef.length} bytes are over the limit of ${config.maxMessageBytes}`);
      }
      return inbox.deliver(ndef, { visit, via: String(via), confirm });
    };
    const { serviceTimeoutMs } = config;
    return new ServiceHost({
      services: this.#services,
      local: this.#local,
      remote,
      clock,
      log,
      signal,
      serviceTimeoutMs,
      onUp,
      onNotice: (code, message) => notify("notice", { time: new Date().toISOString(), reader, code, message }),
      deliver,
    });
  }

  #down(reason: string, durationMs: number): void {
    const { log, counters, notify } = this.#context;
    const { link } = this;
    this.link = null;
    if (!link) {
      // An activation often fails while a phone is still coming into reach.
      counters.failedActivations++;
      log.debug(`a peer answered, but no link came up: ${reason}`);
      return;
    }
    const { role, mode, rate, peer } = link;
    const how = `as ${role}, ${mode}, ${rate} kbit/s, LLCP ${peer.version}, MIU ${peer.miu}`;
    log.info(`link of ${(durationMs / 1000).toFixed(1)} s (${how}): ${reason}`);
    notify("link", { time: new Date().toISOString(), state: "down", reason, ...link });
  }
}
