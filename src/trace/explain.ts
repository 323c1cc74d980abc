/** Explains a trace in words, layer by layer: chip commands, NFC-DEP (Data Exchange Protocol), LLCP and SNEP. */
import { bytes, EMPTY, hexByte } from "../base/bytes.ts";
import { LlcpdError } from "../base/errors.ts";
import { fromTransportFrame } from "../base/radio.ts";
import { CMD0, CMD1, decodeRequest, decodeResponse, type Request, type Response } from "../dep/dep-pdu.ts";
import { ChipStatus, Command, commandName } from "../pn532/codes.ts";
import { type Explanation, explainGeneralBytes, fieldsOf, LlcpExplainer } from "./explain-llcp.ts";
import { isContact, isSearch, type Step, stepsOf } from "./steps.ts";
import type { TraceEntry } from "./trace-file.ts";

const SHOWN_BYTES = 24;
const MAX_CHAIN_BYTES = 4096;
/** The chip commands that send a radio frame, and those whose reply holds a received frame. */
const SENDS_FRAME: ReadonlySet<number> = new Set([Command.InCommunicateThru, Command.TgResponseToInitiator]);
const RECEIVES_FRAME: ReadonlySet<number> = new Set([Command.InCommunicateThru, Command.TgGetInitiatorCommand]);

export interface ExplainedLine {
  readonly time: number;
  readonly reader: number;
  readonly arrow: string;
  readonly layer: string;
  readonly text: string;
}

function brief(data: Buffer): string {
  return (
    data.subarray(0, SHOWN_BYTES).toString("hex") + (data.length > SHOWN_BYTES ? `... (${data.length} bytes)` : "")
  );
}

/** Joins the chains of one link, and passes each whole message up. */
class DepExplainer {
  readonly #llcp = new LlcpExplainer();
  readonly #chains = new Map<string, { pni: number; data: Buffer }>();

  explain(payload: () => Buffer, arrow: string): Explanation[] {
    let pdu: Request | Response;
    try {
      const data = payload();
      pdu = data[0] === CMD0.request ? decodeRequest(data) : decodeResponse(data);
    } catch (error) {
      // Tags and card readers use the same commands for frames that are not NFC-DEP.
      if (error instanceof LlcpdError) return [];
      throw error;
    }
    const { type, did: _did, ...fields } = pdu;
    if (pdu.type === "ATR") return [["DEP", `ATR${fieldsOf(fields)}`], explainGeneralBytes(pdu.generalBytes)];
    if (pdu.type !== "DEP") return [["DEP", `${type}${fieldsOf(fields)}`]];
    const line: Explanation = ["DEP", `${pdu.kind}${fieldsOf({ pni: pdu.pni, data: pdu.data })}`];
    if (pdu.kind !== "information" && pdu.kind !== "more" && pdu.kind !== "ack") return [line];
    const chain = this.#chains.get(arrow);
    if (chain?.pni === pdu.pni) return [["DEP", `${line[1]}, a repeat`]];
    const data = bytes(chain?.data ?? EMPTY, pdu.data).subarray(0, MAX_CHAIN_BYTES);
    this.#chains.set(arrow, { pni: pdu.pni, data: pdu.kind === "more" ? data : EMPTY });
    return pdu.kind === "information" ? [line, ...this.#llcp.explain(data, arrow)] : [line];
  }
}

function* explainStep({ time, reader, command, reply, remarks }: Step, dep: DepExplainer): Generator<ExplainedLine> {
  const code = command.readUInt8();
  const lines = (at: number, arrow: string, explained: Explanation[]): ExplainedLine[] =>
    explained.map(([layer, text]) => ({ time: at, reader, arrow, layer, text }));
  const sent = SENDS_FRAME.has(code) ? dep.explain(() => fromTransportFrame(command.subarray(1)), ">") : [];
  yield* lines(time, ">", [["chip", `${commandName(code)} ${brief(command.subarray(1))}`.trim()], ...sent]);
  const trouble = [...remarks].filter((remark) => remark !== "acknowledged");
  if (!remarks.has("acknowledged")) yield* lines(time, "<", [["chip", "no ACK"]]);
  if (trouble.length > 0) yield* lines(time, "<", [["chip", trouble.join(", ")]]);
  if (!reply) return;
  const [status = 0] = reply.data;
  const hasStatus = RECEIVES_FRAME.has(code) || SENDS_FRAME.has(code) || code === Command.InJumpForPSL;
  const statusName = Object.entries(ChipStatus).find(([, value]) => value === status)?.[0];
  const text =
    hasStatus && status !== ChipStatus.ok
      ? `status ${hexByte(status)} ${statusName ?? ""}`
      : `reply ${brief(reply.data)}`;
  let heard: Explanation[] = [];
  if (code === Command.InJumpForPSL && status === ChipStatus.ok) {
    // The chip reports ATR_RES without its two command bytes, so put them back.
    heard = dep.explain(() => bytes(CMD0.response, CMD1.ATR + 1, reply.data.subarray(2)), "<");
  } else if (RECEIVES_FRAME.has(code) || code === Command.TgInitAsTarget) {
    heard = dep.explain(() => fromTransportFrame(reply.data.subarray(1)), "<");
  }
  yield* lines(reply.time, "<", [["chip", text.trim()], ...heard]);
}

/** Set-up and empty searches are left out, unless they went wrong or `all` is set. */
export function explainTrace(entries: readonly TraceEntry[], all: boolean): ExplainedLine[] {
  const links = new Map<number, DepExplainer>();
  const lines = stepsOf(entries).flatMap((step) => {
    const dep = (!isSearch(step.command) && links.get(step.reader)) || new DepExplainer();
    links.set(step.reader, dep);
    const wentWrong = !step.remarks.has("acknowledged") || step.remarks.has("noise") || step.remarks.has("refused");
    return all || wentWrong || isContact(step) ? [...explainStep(step, dep)] : [];
  });
  const notes = entries
    .filter(({ kind }) => kind === "#")
    .map(({ time, reader, text }) => ({ time, reader, arrow: " ", layer: "line", text }));
  return [...notes, ...lines].sort((a, b) => a.time - b.time);
}
