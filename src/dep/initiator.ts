import { bytes, hex, startsWith } from "../base/bytes.ts";
import type { Clock } from "../base/clock.ts";
import { DecodeError } from "../base/errors.ts";
import { type BitRate, type Mode, type Radio, RadioError } from "../base/radio.ts";
import { randomBytes } from "../base/random.ts";
import { DepError, type DepLink, type DepOptions, joinChain, sendChain } from "./link.ts";
import {
  type AtrResponse,
  type Dep,
  type DepKind,
  decodeResponse,
  dep,
  encodeRequest,
  payloadSize,
  type Request,
  type Response,
  responseWaitingTimeMs,
} from "./pdu.ts";

/** SEL_RES: the target speaks NFC-DEP. */
const SEL_RES_DEP = 0x40;
const NFCID2_DEP = hex("01 FE");
const ATR_TIMEOUT_MS = 400;
const PSL_TIMEOUT_MS = 200;
const RELEASE_TIMEOUT_MS = 50;
/** Failures in a row after which the target counts as gone, even if its link timeout has not passed. */
const MAX_FAILURES = 8;
const MAX_RTOX = 59;

export interface InitiatorOptions extends DepOptions {
  /** The rate to ask for with PSL. */
  readonly rate: BitRate;
}

/** Polls once in `mode`, and activates the target that answers. Leaves the field on either way. */
export async function activateAsInitiator(mode: Mode, options: InitiatorOptions): Promise<DepLink | undefined> {
  const { radio, clock, lr } = options;
  try {
    const atr = await attribute(mode, options);
    if (atr?.type !== "ATR") return undefined;
    const rate = Math.max(options.rate, mode.rate) as BitRate;
    // In active mode the chip wrote ATR_REQ, so only PSL can tell the target our frame size.
    if (rate !== mode.rate || mode.active) {
      const psl = { type: "PSL", did: 0, dsi: rate, dri: rate, fsl: Math.min(lr, atr.lr) } as const;
      if ((await ask(radio, psl, PSL_TIMEOUT_MS)).type !== "PSL") return undefined;
      await radio.setRates({ send: rate, receive: rate });
    }
    return new Initiator(radio, clock, { rate, active: mode.active }, { ...atr, lr: Math.min(lr, atr.lr) });
  } catch (error) {
    if (error instanceof RadioError || error instanceof DecodeError) return undefined;
    throw error;
  }
}

async function attribute(mode: Mode, { radio, random, generalBytes, lr }: DepOptions): Promise<Response | undefined> {
  let nfcid3 = randomBytes(random, 10);
  if (mode.active) {
    const response = await radio.pollActive(mode.rate, nfcid3, generalBytes);
    return response && decodeResponse(response);
  }
  if (mode.rate === 106) {
    const target = await radio.pollA();
    if (!target || !(target.selRes & SEL_RES_DEP)) return undefined;
  } else {
    const nfcid2 = await radio.pollF(mode.rate);
    if (!nfcid2 || !startsWith(nfcid2, NFCID2_DEP)) return undefined;
    nfcid3 = bytes(nfcid2, 0, 0);
  }
  return ask(radio, { type: "ATR", nfcid3, did: 0, lr, generalBytes }, ATR_TIMEOUT_MS);
}

async function ask(radio: Radio, request: Request, timeoutMs: number): Promise<Response> {
  return decodeResponse(await radio.transceive(encodeRequest(request), timeoutMs));
}

class Initiator implements DepLink {
  readonly role = "initiator";
  readonly mode: Mode;
  readonly generalBytes: Buffer;
  readonly turnLimitMs = Infinity;
  readonly #radio: Radio;
  readonly #clock: Clock;
  readonly #rwtMs: number;
  readonly #payloadSize: number;
  #pni = 0;
  #response: Dep | undefined;
  #gone = false;

  constructor(radio: Radio, clock: Clock, mode: Mode, atr: AtrResponse) {
    this.mode = mode;
    this.generalBytes = atr.generalBytes;
    this.#radio = radio;
    this.#clock = clock;
    this.#rwtMs = responseWaitingTimeMs(atr.wt);
    this.#payloadSize = payloadSize(atr.lr, 0);
  }

  async send(message: Buffer, timeoutMs: number): Promise<void> {
    const last = await sendChain(message, this.#payloadSize, (part) => this.#exchange("more", timeoutMs, part));
    this.#response = await this.#exchange("information", timeoutMs, last);
  }

  async receive(timeoutMs: number): Promise<Buffer> {
    const first = this.#response;
    if (!first) throw new Error("an initiator sends before it receives");
    this.#response = undefined;
    return joinChain(first, () => this.#exchange("ack", timeoutMs));
  }

  async release(): Promise<void> {
    if (!this.#gone) await this.#try({ type: "RLS", did: 0 }, RELEASE_TIMEOUT_MS);
    await this.#radio.fieldOff();
  }

  /** One request and its response. Repeating is always safe: the target knows a repeat by its PNI. */
  async #exchange(kind: DepKind, timeoutMs: number, data?: Buffer): Promise<Dep> {
    const request = dep(kind, this.#pni, 0, data);
    const deadline = this.#clock.now() + timeoutMs;
    let next = request;
    for (let failures = 0; failures < MAX_FAILURES && this.#clock.now() < deadline; ) {
      const extension = next.kind === "rtox" ? next.data.readUInt8() : 1;
      // A phone may announce an RWT of 5 s. Its link timeout is the limit that counts.
      const answer = await this.#try(next, Math.min(this.#rwtMs * extension, timeoutMs));
      if (typeof answer === "string" || answer.type !== "DEP") {
        failures++;
        const askAgain = answer !== "timeout" && next.kind !== "attention";
        next = askAgain ? dep("nack", this.#pni, 0) : dep("attention", 0, 0);
      } else if (answer.kind === "rtox") {
        const rtox = (answer.data[0] ?? 0) & 0x3f;
        if (rtox < 1 || rtox > MAX_RTOX) throw new DepError("protocol", `the peer asked for RTOX ${rtox}`);
        next = dep("rtox", 0, 0, bytes(rtox));
      } else if (answer.kind !== "attention" && answer.kind !== "nack" && answer.pni === this.#pni) {
        this.#pni = (this.#pni + 1) & 3;
        return answer;
      } else {
        // The target is there, but what it said does not answer this request: it has not seen it.
        failures = answer.kind === "attention" ? 0 : failures + 1;
        next = request;
      }
    }
    this.#gone = true;
    throw new DepError("timeout", "the peer stopped answering");
  }

  async #try(request: Request, timeoutMs: number): Promise<Response | "timeout" | "damaged"> {
    try {
      return await ask(this.#radio, request, timeoutMs);
    } catch (error) {
      if (error instanceof RadioError) return error.code === "damaged" ? "damaged" : "timeout";
      if (error instanceof DecodeError) return "damaged";
      throw error;
    }
  }
}
