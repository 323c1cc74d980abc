/** NFC-DEP (Data Exchange Protocol, ISO 18092) as initiator: activates a target, and recovers from lost frames. */
import { bytes, startsWith } from "../base/bytes.ts";
import type { Clock } from "../base/clock.ts";
import { DecodeError } from "../base/errors.ts";
import {
  type BitRate,
  type Mode,
  orNothing,
  type Radio,
  RadioError,
  SelRes,
  type TargetA,
  type TargetF,
} from "../base/radio.ts";
import { randomBytes } from "../base/random.ts";
import { DepError, type DepLink, type DepOptions, joinChain, sendChain } from "./dep-link.ts";
import {
  type AtrResponse,
  type Dep,
  type DepKind,
  decodeResponse,
  dep,
  encodeRequest,
  NFCID2_DEP,
  payloadSize,
  type Request,
  type Response,
  responseWaitingTimeMs,
} from "./dep-pdu.ts";

/** NFC Forum Digital, RWT_ACTIVATION: a target may take 2^24 cycles of the field for ATR_RES, or 2^21 in active mode. */
const ATR_TIMEOUT_MS = { passive: 1240, active: 155 };
const PSL_TIMEOUT_MS = 200;
const RELEASE_TIMEOUT_MS = 50;
/** Failures in a row after which the target counts as gone, even if its link timeout has not passed. */
const MAX_FAILURES = 8;
/** ISO 18092, RTOX (response timeout extension): a target may ask for 1 to 59 times its waiting time. */
const MAX_RTOX = 59;

export interface InitiatorOptions extends DepOptions {
  /** The rate to ask for with PSL (parameter selection). */
  readonly rate: BitRate;
  /** The wait for ATR_RES. The default is as long as a target may take. */
  readonly atrTimeoutMs?: number;
}

export function offersDep(target: TargetA | TargetF): boolean {
  return target.technology === "A" ? (target.selRes & SelRes.nfcDep) !== 0 : startsWith(target.nfcid2, NFCID2_DEP);
}

/** Polls once in `mode`, and activates the target that answers. Leaves the field on either way. */
export async function activateAsInitiator(
  { rate, active }: Mode,
  options: InitiatorOptions,
): Promise<DepLink | undefined> {
  const { radio, random, generalBytes } = options;
  if (!active) {
    const target = await orNothing<TargetA | TargetF | undefined>(rate === 106 ? radio.pollA() : radio.pollF(rate));
    return target && offersDep(target) ? activateTarget(target, options) : undefined;
  }
  const answered = radio.pollActive(
    rate,
    randomBytes(random, 10),
    generalBytes,
    options.atrTimeoutMs ?? ATR_TIMEOUT_MS.active,
  );
  return orNothing(
    answered.then((response) => response && selectParameters(decodeResponse(response), { rate, active }, options)),
  );
}

/** Activates a passive target that has just answered a poll. */
export function activateTarget(target: TargetA | TargetF, options: InitiatorOptions): Promise<DepLink | undefined> {
  const { radio, random, generalBytes, lr, atrTimeoutMs = ATR_TIMEOUT_MS.passive } = options;
  const [rate, nfcid3] =
    target.technology === "A" ? [106 as const, randomBytes(random, 10)] : [target.rate, bytes(target.nfcid2, 0, 0)];
  const answered = ask(radio, { type: "ATR", nfcid3, did: 0, lr, generalBytes }, atrTimeoutMs);
  return orNothing(answered.then((response) => selectParameters(response, { rate, active: false }, options)));
}

async function selectParameters(atr: Response, mode: Mode, options: InitiatorOptions): Promise<DepLink | undefined> {
  if (atr.type !== "ATR") return undefined;
  const { radio, clock } = options;
  const [rate, lr] = [Math.max(options.rate, mode.rate) as BitRate, Math.min(options.lr, atr.lr)];
  // In active mode the chip wrote ATR_REQ, so only PSL can tell the target our frame size.
  if (rate !== mode.rate || mode.active) {
    if ((await ask(radio, { type: "PSL", did: 0, dsi: rate, dri: rate, fsl: lr }, PSL_TIMEOUT_MS)).type !== "PSL") {
      return undefined;
    }
    await radio.setRates({ send: rate, receive: rate });
  }
  return new Initiator(radio, clock, { rate, active: mode.active }, { ...atr, lr });
}

async function ask(radio: Radio, request: Request, timeoutMs: number): Promise<Response> {
  return decodeResponse(await radio.transceive(encodeRequest(request), timeoutMs));
}

class Initiator implements DepLink {
  readonly role = "initiator";
  readonly mode: Mode;
  readonly generalBytes: Buffer;
  readonly turnLimitMs = Infinity;
  readonly overflowed = false;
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
    if (!this.#gone) await this.#tryRequest({ type: "RLS", did: 0 }, RELEASE_TIMEOUT_MS);
    await this.#radio.fieldOff();
  }

  /** Sends one request and gets its response. Repeating is always safe: the target knows a repeat by its PNI. */
  async #exchange(kind: DepKind, timeoutMs: number, data?: Buffer): Promise<Dep> {
    const request = dep(kind, this.#pni, 0, data);
    const deadline = this.#clock.now() + timeoutMs;
    let next = request;
    for (let failures = 0; failures < MAX_FAILURES && this.#clock.now() < deadline; ) {
      const extension = next.kind === "rtox" ? next.data.readUInt8() : 1;
      // A phone may announce a response waiting time of 5 s, so the phone's link timeout caps the wait.
      const answer = await this.#tryRequest(next, Math.min(this.#rwtMs * extension, timeoutMs));
      if (typeof answer === "string" || answer.type !== "DEP") {
        failures++;
        // A damaged response gets NACK. Silence, or a failed attention request, gets an attention request.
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
        // The target is there but has not seen the request, so send the request again.
        failures = answer.kind === "attention" ? 0 : failures + 1;
        next = request;
      }
    }
    this.#gone = true;
    throw new DepError("timeout", "the peer stopped answering");
  }

  async #tryRequest(request: Request, timeoutMs: number): Promise<Response | "timeout" | "damaged"> {
    try {
      return await ask(this.#radio, request, timeoutMs);
    } catch (error) {
      if (error instanceof RadioError) return error.code === "damaged" ? "damaged" : "timeout";
      if (error instanceof DecodeError) return "damaged";
      throw error;
    }
  }
}
