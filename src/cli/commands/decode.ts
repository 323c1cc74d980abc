/** `llcpd decode`: explains a message, a dump of a tag, or a trace. */
import { decodeText } from "../../base/decode-text.ts";
import { tryDecode } from "../../base/errors.ts";
import { count } from "../../base/strings.ts";
import { isTrace, parseTrace } from "../../trace/trace-file.ts";
import { command, flag } from "../command.ts";
import { describeRecords } from "../describe.ts";
import { readInput } from "../input.ts";
import { isFileArgument } from "../message-input.ts";
import { print, UsageError } from "../output.ts";

const LAYERS = ["line", "chip", "DEP", "LLCP", "SNEP"];

export const decode = command({
  name: "decode",
  words: "[HEX | BASE64 | FILE | -]",
  describe: "Explain an NDEF message, a dump of a tag's memory, or a trace layer by layer",
  options: { json: flag("Print JSON"), all: flag("In a trace, show set-up and empty polls too") },
  examples: [["$0 decode d1010c55046578616d706c652e6f7267", ""]],
  async run({ words, json, all = false }) {
    if (words.length === 0 && process.stdin.isTTY) throw new UsageError("Give hex, base64 or a file");
    const argument = words.join(" ") || "-";
    const data = isFileArgument(argument) ? await readInput(argument) : undefined;
    const text = data && tryDecode(() => decodeText(data));
    if (typeof text === "string" && isTrace(text)) return printTrace(text, all, json);
    const { decodeMessage } = await import("../../ndef/decoder.ts");
    const { messageIn } = await import("../dump-input.ts");
    const { ndef, wrapper } = await messageIn(argument, data, typeof text === "string" ? text : undefined);
    const records = wrapper && ndef.length === 0 ? [] : decodeMessage(ndef);
    if (json) return print(JSON.stringify({ ndef: ndef.toString("base64"), records }));
    await print(
      ...(wrapper ? [`a dump of a tag; ${wrapper} taken off`] : []),
      `an NDEF message of ${count(ndef.length, "byte")} with ${count(records.length, "record")}`,
      ...describeRecords(records),
    );
  },
});

async function printTrace(text: string, all: boolean, json: boolean | undefined): Promise<void> {
  const { explainTrace } = await import("../../trace/explain.ts");
  for (const line of explainTrace(parseTrace(text), all)) {
    const { time, reader, arrow, layer } = line;
    const indented = " ".repeat(Math.max(0, 2 * LAYERS.indexOf(layer) - 2)) + layer;
    await print(
      json ? JSON.stringify(line) : `${time.toFixed(1).padStart(10)} ${reader} ${arrow} ${indented} ${line.text}`,
    );
  }
}
