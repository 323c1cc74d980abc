/** Other people's programs, for the interop checks and the benchmark. */
import { createSocket } from "node:dgram";
import { once } from "node:events";
import { existsSync } from "node:fs";
import { type AddressInfo, createServer } from "node:net";
import { join, resolve } from "node:path";
import { PACKAGE_ROOT } from "../../src/base/version.ts";

const { NFCPY, NDEFLIB, PYTHON = "/usr/bin/python3" } = process.env;

export { PYTHON };
export const hasNdeflib = Boolean(NDEFLIB);
export const hasNfcpy = Boolean(NFCPY && NDEFLIB);
export const PYTHON_FOLDER = join(PACKAGE_ROOT, "test/interop/python");
export const pythonEnv = {
  NFCPY: resolve(NFCPY ?? ""),
  NDEFLIB: resolve(NDEFLIB ?? ""),
  PYTHONPATH: PYTHON_FOLDER,
  PYTHONDONTWRITEBYTECODE: "1",
  PYTHONUNBUFFERED: "1",
};

function locate(name: string): string | undefined {
  const folders = [...(process.env.PATH ?? "").split(":"), "/usr/sbin"];
  return folders.map((folder) => join(folder, name)).find((path) => existsSync(path));
}

export const hasProgram = (name: string): boolean => locate(name) !== undefined;

export function findProgram(name: string): string {
  const found = locate(name);
  if (!found) {
    throw new Error(`${name} is not installed: .ci/run lists the Debian packages that the interop checks need`);
  }
  return found;
}

export async function freeTcpPort(): Promise<number> {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address() as AddressInfo;
  await once(server.close(), "close");
  return port;
}

export async function freeUdpPort(): Promise<number> {
  const socket = createSocket("udp4").bind(0, "127.0.0.1");
  await once(socket, "listening");
  const { port } = socket.address();
  await once(socket.close(), "close");
  return port;
}
