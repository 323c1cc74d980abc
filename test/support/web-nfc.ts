import { once } from "node:events";
import { onTestFinished } from "vitest";
import { NDEFReader, type NDEFReadingEvent, type NDEFScanOptions, NDEFWriter } from "../../src/client/index.ts";
import { liveDaemon } from "./live.ts";

/** A live daemon, with Web NFC's objects on its socket. */
export async function webNfc(settings = {}) {
  const live = await liveDaemon(settings);
  const options = { socket: live.box.socket };
  const finished = new AbortController();
  onTestFinished(() => finished.abort());
  const scan = async (filter: NDEFScanOptions = {}) => {
    const reader = new NDEFReader(options);
    await reader.scan({ signal: finished.signal, ...filter });
    return reader;
  };
  return { ...live, options, scan, writer: new NDEFWriter(options) };
}

export const nextReading = async (reader: NDEFReader): Promise<NDEFReadingEvent> => (await once(reader, "reading"))[0];
export const textOf = (record) => new TextDecoder(record.encoding ?? "utf-8").decode(record.data);
export const utf8 = (text: string) => new TextEncoder().encode(text);
