/** Records the traffic of the readers' serial lines in a trace file. */
import { type FileHandle, open, rename } from "node:fs/promises";
import type { Clock } from "../base/clock.ts";
import { LlcpdError, messageOf } from "../base/errors.ts";
import type { Log } from "../base/log.ts";
import { lineRecorder, type RecordLine } from "./line-recorder.ts";
import { formatEntry, TRACE_HEADER, type TraceEntry } from "./trace-file.ts";

/** An idle reader writes about 10 MB an hour. At this size the file becomes FILE.1 and a new one begins. */
const MAX_FILE_BYTES = 32 * 1024 * 1024;
/** Entries are dropped while this much waits for a slow disk, so that tracing never holds up the link. */
const MAX_BACKLOG_BYTES = 4 * 1024 * 1024;

/** Opens a new trace. An earlier trace is kept as FILE.1, since a restart often follows the fault that it shows. */
async function openFresh(path: string): Promise<FileHandle> {
  // A trace holds every payload, so only its owner may read the file.
  const old = await open(path, "a", 0o600);
  const stats = await old.stat();
  if (stats.isFile() && stats.size > 0) {
    await old.close();
    await rename(path, `${path}.1`);
    return openFresh(path);
  }
  await old.write(`${TRACE_HEADER}# began ${new Date().toISOString()}\n`);
  return old;
}

export class Recorder {
  readonly record: RecordLine;
  readonly #path: string;
  readonly #log: Log;
  #file: FileHandle | undefined;
  #size = 0;
  #backlog = "";
  #writing: Promise<void> | undefined;

  private constructor(path: string, file: FileHandle, clock: Clock, log: Log) {
    this.#path = path;
    this.#file = file;
    this.#log = log;
    this.record = lineRecorder(clock, (entry) => this.#append(entry));
  }

  static async open(path: string, clock: Clock, log: Log): Promise<Recorder> {
    const file = await openFresh(path).catch((error: unknown) => {
      throw new LlcpdError("BAD_TRACE", `cannot write the trace: ${messageOf(error)}`);
    });
    return new Recorder(path, file, clock, log);
  }

  async close(): Promise<void> {
    await this.#writing;
    await this.#file?.close();
    this.#file = undefined;
  }

  #append(entry: TraceEntry): void {
    if (!this.#file || this.#backlog.length > MAX_BACKLOG_BYTES) return;
    this.#backlog += formatEntry(entry);
    if (this.#backlog.length > MAX_BACKLOG_BYTES) {
      this.#backlog += "# entries are missing here: the disk was too slow\n";
    }
    this.#writing ??= this.#flush();
  }

  async #flush(): Promise<void> {
    try {
      while (this.#file && this.#backlog) {
        const text = this.#backlog;
        this.#backlog = "";
        await this.#file.writeFile(text);
        this.#size += text.length;
        if (this.#size < MAX_FILE_BYTES) continue;
        await this.#file.close();
        [this.#file, this.#size] = [await openFresh(this.#path), 0];
      }
    } catch (error) {
      this.#log.error(`the trace has stopped: ${messageOf(error)}`);
      await this.#file?.close().catch(() => {});
      this.#file = undefined;
    }
    this.#writing = undefined;
  }
}
