/** The file of `doctor --report`: a trace that `llcpd replay` plays, with the versions and findings as its comments. */
import { writeFile } from "node:fs/promises";
import { arch, release, type } from "node:os";
import type { Clock } from "../../base/clock.ts";
import { LlcpdError, messageOf } from "../../base/errors.ts";
import { printable } from "../../base/strings.ts";
import { VERSION } from "../../base/version.ts";
import { boardModel } from "../../pn532/ports.ts";
import type { Device } from "../../reader/device.ts";
import { lineRecorder, type RecordLine } from "../../trace/line-recorder.ts";
import { formatEntry, TRACE_HEADER } from "../../trace/trace-file.ts";
import { type Finding, linesOf } from "./finding.ts";

/** Many times what all the trials make. Only a port that babbles gets here. */
const MAX_TRACE_ENTRIES = 500_000;

export class Report {
  readonly #comments: string[];
  readonly #record: RecordLine;
  #trace: string[] | undefined = [];

  constructor(clock: Clock) {
    const machine = [`${type()} ${release()} ${arch()}`, boardModel()].filter(Boolean).join(", ");
    this.#comments = [`llcpd ${VERSION}, Node ${process.versions.node}, ${machine}`];
    this.#record = lineRecorder(clock, (entry) => {
      if (this.#trace && this.#trace.length < MAX_TRACE_ENTRIES) this.#trace.push(formatEntry(entry));
    });
  }

  add(finding: Finding): void {
    this.#comments.push(...linesOf({ ...finding, secret: undefined }));
  }

  /** The same device, with its traffic in the trace. */
  recording<Given extends Device>(device: Given): Given {
    return { ...device, open: async () => this.#record(device.name, await device.open()) };
  }

  /** Leaves the trace out, because somebody's phone or tag is in it. */
  dropTrace(): void {
    this.#trace = undefined;
    this.#comments.push("The trace is left out, since a phone or a tag is in it.");
  }

  async write(path: string): Promise<void> {
    const comments = this.#comments.map((line) => `# ${printable(line)}\n`);
    await writeFile(path, [TRACE_HEADER, ...comments, ...(this.#trace ?? [])].join("")).catch((error: unknown) => {
      throw new LlcpdError("BAD_TRACE", `cannot write the report: ${messageOf(error)}`);
    });
  }
}
