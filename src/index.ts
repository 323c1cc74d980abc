/** The entry point `llcpd`: for programs that embed the daemon, and for plug-in services. */

export type { MessageEvent, Status } from "./api/protocol.ts";
export { LlcpdError } from "./base/errors.ts";
export type { Log } from "./base/log.ts";
export { type Daemon, type DaemonOptions, startDaemon } from "./daemon/daemon.ts";
export { createLog } from "./daemon/logger.ts";
export type { Connection } from "./llcp/connection.ts";
export { LlcpError } from "./llcp/llcp-error.ts";
export { beam } from "./services/beam.ts";
export type { Datagram, Service, ServiceContext } from "./services/service.ts";
export { snepGet, snepPut } from "./services/snep/snep-client.ts";
export { SnepError } from "./services/snep/snep-message.ts";
export { type SnepServerOptions, snepServer } from "./services/snep/snep-server.ts";
