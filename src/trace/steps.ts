/** Groups a trace into steps. A step is one command to the chip, and all that came back before the next command. */
import { ChipStatus, Command } from "../pn532/codes.ts";
import { FrameDecoder, TFI } from "../pn532/frame.ts";
import type { TraceEntry } from "./trace-file.ts";

export interface Step {
  readonly time: number;
  readonly reader: number;
  /** The command code, then its parameters. */
  readonly command: Buffer;
  /** The bytes from the chip as they arrived, noise included. */
  readonly chunks: { readonly time: number; readonly data: Buffer }[];
  /** The chip's reply, without its TFI (frame identifier) and reply code. */
  reply?: { readonly time: number; readonly data: Buffer };
  readonly remarks: Set<"acknowledged" | "noise" | "asked again" | "aborted" | "refused">;
}

export function stepsOf(entries: readonly TraceEntry[]): Step[] {
  const steps: Step[] = [];
  const readers = new Map<number, { fromChip: FrameDecoder; step: Step }>();
  for (const { time, reader, kind, text } of entries) {
    if (kind === "#") continue;
    const data = Buffer.from(text, "hex");
    const current = readers.get(reader);
    if (kind === "<" && current) addChunk(current.step, current.fromChip, time, data);
    for (const frame of kind === ">" ? new FrameDecoder().push(data) : []) {
      if (frame.type === "ack" && !current?.step.reply) current?.step.remarks.add("aborted");
      if (frame.type === "nack") {
        current?.step.remarks.add("asked again");
        current?.fromChip.reset();
      }
      if (frame.type !== "information" || frame.body.length < 2) continue;
      const step: Step = { time, reader, command: frame.body.subarray(1), chunks: [], remarks: new Set() };
      steps.push(step);
      readers.set(reader, { fromChip: new FrameDecoder({ wary: true }), step });
    }
  }
  return steps;
}

function addChunk(step: Step, decoder: FrameDecoder, time: number, data: Buffer): void {
  step.chunks.push({ time, data });
  for (const frame of decoder.push(data)) {
    if (frame.type === "ack") step.remarks.add("acknowledged");
    if (frame.type === "noise") step.remarks.add("noise");
    if (frame.type !== "information") continue;
    if (frame.body[0] === TFI.error) step.remarks.add("refused");
    else if (frame.body[1] === step.command.readUInt8() + 1) step.reply ??= { time, data: frame.body.subarray(2) };
  }
}

const SEARCHES: ReadonlySet<number> = new Set([
  Command.TgInitAsTarget,
  Command.InListPassiveTarget,
  Command.InJumpForPSL,
]);

/** Whether the command looks for a phone or a tag. */
export function isSearch(command: Buffer): boolean {
  return SEARCHES.has(command.readUInt8());
}

/** Whether the step is about a phone or a tag that is there, as opposed to set-up or an empty search. */
export function isContact({ command, reply }: Step): boolean {
  const code = command.readUInt8();
  if (!isSearch(command)) return code > Command.RFConfiguration;
  const first = reply?.data[0];
  if (first === undefined || code === Command.TgInitAsTarget) return first !== undefined;
  return code === Command.InJumpForPSL ? first === ChipStatus.ok : first > 0;
}
