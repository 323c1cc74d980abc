import { hex } from "../../src/base/bytes.ts";
import { sleep } from "../../src/base/clock.ts";
import { deferred } from "../../src/base/deferred.ts";
import { makeLog, textOf } from "../../src/base/log.ts";
import { DepError, type DepLink } from "../../src/dep/dep-link.ts";
import type { LinkParameters } from "../../src/llcp/parameters.ts";
import { splitMessage } from "../../src/ndef/framing.ts";
import { register } from "../../src/services/registry.ts";
import type { Service, ServiceContext } from "../../src/services/service.ts";
import { type HostOptions, ServiceHost } from "../../src/services/service-host.ts";
import { VirtualClock } from "../../src/sim/virtual-clock.ts";

const PARAMETERS: LinkParameters = { version: 0x11, miu: 2175, wks: 0x13, ltoMs: 1000 };

/** Hex as the scripts compare it: no spaces, lower case. Buffers are spliced in. */
export function h(parts: TemplateStringsArray, ...values: (Buffer | string)[]): string {
  const texts = values.map((value) => (typeof value === "string" ? value : value.toString("hex")));
  return String.raw(parts, ...texts)
    .replaceAll(" ", "")
    .toLowerCase();
}

/** Our LLCP and services, against a peer whose every PDU the test writes. The link is up when this resolves. */
export async function scriptedPeer(
  services: Service[],
  remote: Partial<LinkParameters> = {},
  options: Partial<HostOptions> = {},
) {
  const clock = new VirtualClock();
  let [theirs, ours] = [deferred<Buffer>(), deferred<Buffer>()];
  const dep: DepLink = {
    role: "target",
    mode: { rate: 424, active: false },
    generalBytes: Buffer.alloc(0),
    turnLimitMs: 154,
    receive: () => theirs.promise,
    send: async (pdu) => {
      theirs = deferred();
      ours.resolve(pdu);
    },
    release: async () => {},
  };
  const delivered: { via: string; ndef: Buffer }[] = [];
  const logs: string[] = [];
  const context = deferred<ServiceContext>();
  const ended = new ServiceHost({
    services: register([...services, { name: "test", onLink: context.resolve }]),
    local: PARAMETERS,
    remote: { ...PARAMETERS, ...remote },
    clock,
    log: makeLog((level, text) => level === "debug" || logs.push(`${level} ${textOf(text)}`)),
    serviceTimeoutMs: 30_000,
    signal: new AbortController().signal,
    onUp: () => {},
    deliver: async (ndef, { via, confirm }) => {
      splitMessage(ndef);
      delivered.push({ via, ndef });
      await confirm?.().catch(() => {});
    },
    ...options,
  }).run(dep);

  /** Sends one PDU and gives our answer, in hex. */
  const say = async (pdu: string): Promise<string> => {
    ours = deferred();
    await clock.run(sleep(clock, 1));
    theirs.resolve(hex(pdu));
    return (await clock.run(ours.promise)).toString("hex");
  };
  await say("0000");
  return {
    clock,
    delivered,
    logs,
    ended,
    context: await context.promise,
    say,
    /** Sends SYMM for a while, and gives all else that we send meanwhile. */
    async idle(ms: number): Promise<string[]> {
      const heard: string[] = [];
      for (const end = clock.now() + ms; clock.now() < end; ) heard.push(await say("0000"));
      return heard.filter((pdu) => pdu !== "0000");
    },
    async leave(): Promise<void> {
      theirs.reject(new DepError("left", "the peer left the field"));
      await clock.run(ended);
      await clock.advance(1);
    },
  };
}

/** Lets a test look at a promise without waiting for it. */
export function watch<T>(promise: Promise<T>) {
  const state: { value?: T; error?: unknown; settled: boolean } = { settled: false };
  promise.then(
    (value) => Object.assign(state, { value, settled: true }),
    (error) => Object.assign(state, { error, settled: true }),
  );
  return state;
}
