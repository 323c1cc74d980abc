import { join } from "node:path";
import { freeUdpPort, PYTHON, PYTHON_FOLDER, pythonEnv } from "./outside.ts";
import type { Sandbox } from "./sandbox.ts";

export const ROLES = ["target", "initiator"] as const;
export type Role = (typeof ROLES)[number];

export function python(box: Sandbox, script: string, args: string[], env = {}) {
  return box.start(PYTHON, [join(PYTHON_FOLDER, script), ...args], { env: { ...pythonEnv, ...env } });
}

export function nfcpyExample(box: Sandbox, example: string, args: string[], env = {}) {
  return python(box, "nfcpy_env.py", [example, ...args], env);
}

/** Starts llcpd in `role`, with nfcpy's UDP air above its simulated chip. */
export async function facingNfcpy(box: Sandbox, role: Role, args: string[] = []) {
  const port = await freeUdpPort();
  const daemon = await box.daemon(["--device", `sim:udp:${port}`, "--role", role, ...args]);
  const device = `udp:127.0.0.1:${port}`;
  const example = (name: string, ...rest: string[]) =>
    nfcpyExample(box, name, ["--device", device, "--mode", role === "target" ? "i" : "t", "--no-encryption", ...rest]);
  return { daemon, device, example };
}
