/** The doctor's checks of a port that a running llcpd uses: it asks that daemon, and leaves the port alone. */
import { spawnSync } from "node:child_process";
import { SYSTEM_SOCKET, socketCandidates } from "../../api/paths.ts";
import type { ReaderEvent, Status } from "../../api/protocol.ts";
import { codeOf, messageOf } from "../../base/errors.ts";
import { count } from "../../base/strings.ts";
import { DaemonConnection } from "../../client/daemon-socket.ts";
import { loadConfig } from "../../config/load.ts";
import type { Config } from "../../config/schema.ts";
import { describeReader } from "../describe.ts";
import { MAIN_UNIT, SERVICE_CONFIG } from "../system-files.ts";
import { WIRING } from "./check-chip.ts";
import { isSamePort, nameDevice } from "./check-host.ts";
import type { Finding } from "./finding.ts";

const ANSWER_MS = 5000;

/** What a daemon said of itself, or why it could not be asked. */
export interface DaemonAnswer {
  readonly socket: string;
  readonly status?: Status;
  readonly problem?: string;
}

export interface ServedReader {
  readonly socket: string;
  readonly reader: ReaderEvent;
}

const nameOf = (socket: string): string => (socket === SYSTEM_SOCKET ? "the llcpd service" : `the llcpd on ${socket}`);

/** Asks on the config's socket and on those that a client would try. A socket without a daemon is left out. */
export async function askDaemons({ socket }: Config): Promise<DaemonAnswer[]> {
  const sockets = new Set([...(socket ? [socket] : []), ...socketCandidates(undefined)]);
  return (await Promise.all([...sockets].map(ask))).flat();
}

async function ask(socket: string): Promise<DaemonAnswer[]> {
  const connection = new DaemonConnection(socket);
  const timer = setTimeout(() => connection.close(), ANSWER_MS);
  try {
    return [{ socket, status: await connection.ask("status", {}) }];
  } catch (error) {
    if (codeOf(error) === "NO_DAEMON") return [];
    return [{ socket, problem: codeOf(error) === "DISCONNECTED" ? "it does not answer" : messageOf(error) }];
  } finally {
    clearTimeout(timer);
    connection.close();
  }
}

export function* describeDaemons(daemons: readonly DaemonAnswer[]): Generator<Finding> {
  for (const { socket, status, problem } of daemons) {
    if (!status) {
      yield { level: "note", text: `${nameOf(socket)} may hold the port, and cannot be asked: ${problem}` };
      continue;
    }
    const { version, readers, inbox } = status;
    const ports = readers.map(({ reader }) => reader).join(", ") || "no reader";
    const stored = count(inbox.messages, "message");
    yield { level: "note", text: `${nameOf(socket)} is running: version ${version}, on ${ports}, ${stored} stored` };
    if (inbox.error) {
      const fix = [`Check the free space and the owner of ${inbox.path}.`];
      yield { level: "fail", text: `it cannot store messages: ${inbox.error}`, fix };
    }
  }
}

export function servingDaemon(daemons: readonly DaemonAnswer[], port: string): ServedReader | undefined {
  const served = daemons
    .flatMap(({ socket, status }) => (status?.readers ?? []).map((reader) => ({ socket, reader })))
    .filter(({ reader }) => isSamePort(reader.reader, port));
  return served.find(({ reader }) => reader.state === "up") ?? served[0];
}

/** `needsPort` is true if the doctor was asked for a trial that only it can run. */
export function* checkServed(
  { socket, reader }: ServedReader,
  needsPort: boolean,
  portIsFine: boolean,
): Generator<Finding> {
  const stop =
    socket === SYSTEM_SOCKET
      ? 'run "sudo systemctl stop llcpd", then this again, then "sudo systemctl start llcpd".'
      : "stop that llcpd, and run this again.";
  const fix = [`To test the wiring and the chip, ${stop}`];
  const reports = `reports that ${describeReader(reader)}`;
  if (reader.state !== "up") {
    yield {
      level: "fail",
      text: `${nameOf(socket)} keeps trying the port, and ${reports}`,
      fix: portIsFine ? [...WIRING, ...fix] : ["Mend the port as above."],
    };
    return;
  }
  yield { level: "ok", text: `${nameOf(socket)} holds the port, and ${reports}` };
  yield { level: needsPort ? "fail" : "note", text: "the doctor's own trials need the port to themselves", fix };
}

/** A reader that works for the doctor is of no use until the service runs on it. */
export async function* checkServiceUses(daemons: readonly DaemonAnswer[], port: string): AsyncGenerator<Finding> {
  const running = daemons.find(({ socket }) => socket === SYSTEM_SOCKET)?.status;
  const { device } = await loadConfig({ config: SERVICE_CONFIG }, {});
  if (!device.some((each) => isSamePort(each, port))) {
    const isDown = running?.readers.every(({ state }) => state !== "up");
    const text = `the llcpd service is set to ${device.join(", ") || "no reader"}, and not to ${port}`;
    yield { level: isDown ? "fail" : "note", text, fix: [nameDevice(port)] };
  } else if (running) {
    const fix = ['Run "sudo systemctl restart llcpd".'];
    yield { level: "fail", text: "the llcpd service has not read its new settings", fix };
  } else if (["activating", "failed"].includes(askSystemd("is-active"))) {
    const fix = ['"sudo llcpd config" or "journalctl -u llcpd" tells why. Then run "sudo systemctl restart llcpd".'];
    yield { level: "fail", text: "the llcpd service fails to start", fix };
  } else {
    yield {
      level: "note",
      text: "the llcpd service is not running",
      fix: ['Run "sudo systemctl enable --now llcpd".'],
    };
  }
}

function askSystemd(question: string): string {
  return spawnSync("systemctl", [question, MAIN_UNIT], { encoding: "utf8" }).stdout?.trim() ?? "";
}
