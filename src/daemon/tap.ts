import { LlcpdError, messageOf } from "../base/errors.ts";
import type { Received, TapResult } from "../ipc/protocol.ts";
import { decodeMessage } from "../ndef/decode.ts";
import { checkParams, messageBytes, ParamsError, tapParams } from "./params.ts";
import type { Device } from "./reader/device.ts";

/** A phone may be too large for the reader, which is then the reader's to say. */
const MAX_MESSAGE_BYTES = 16 * 1024 * 1024;
/** For finding the reader, and then for each byte at the pace of the slowest phone. */
const LIMIT = { baseMs: 60_000, perByteMs: 1 };

export function received(via: string, ndef: Buffer): Received {
  return { via, ndef: ndef.toString("base64"), records: decodeMessage(ndef) };
}

/** Holds simulated phones to the simulated readers, one at a time. */
export class Taps {
  readonly #devices: readonly Device[];
  readonly #last = new Map<Device, Promise<unknown>>();

  constructor(devices: readonly Device[]) {
    this.#devices = devices;
  }

  async tap(params: unknown, signal: AbortSignal): Promise<TapResult> {
    const { message, phone = "android-7", reader } = checkParams(tapParams, params);
    const device = this.#devices.find(({ name, simulator }) => simulator && (reader ?? name) === name);
    const simulator = device?.simulator;
    if (!simulator) throw new LlcpdError("NOT_SIMULATED", "tap needs a simulated reader: run llcpd with --device sim");
    const { PHONES } = await import("../sim/profiles.ts");
    const profile = Object.entries(PHONES).find(([name]) => name === phone)?.[1];
    if (!profile) throw new ParamsError(["phone"], `must be one of ${Object.keys(PHONES).join(", ")}`);
    const send = message === undefined ? undefined : messageBytes(message, MAX_MESSAGE_BYTES);
    const limitMs = LIMIT.baseMs + (send?.length ?? 0) * LIMIT.perByteMs;
    const touched = (this.#last.get(device) ?? Promise.resolve()).then(() =>
      simulator.touch(profile, { send, limitMs, signal }),
    );
    this.#last.set(
      device,
      touched.catch(() => {}),
    );
    const { sent, error, links, received: messages } = await touched;
    if (signal.aborted) throw new LlcpdError("CANCELLED", "the tap was cancelled");
    if (send ? !sent : links.length === 0) {
      throw new LlcpdError("TAP_FAILED", `the phone got nowhere: ${messageOf(error ?? "it found no reader")}`);
    }
    return { via: sent, received: messages.map(({ via, ndef }) => received(via, ndef)) };
  }
}
