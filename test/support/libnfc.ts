import { findProgram } from "./outside.ts";
import type { Sandbox } from "./sandbox.ts";

/** Runs one of libnfc's programs on this port, and on no other. */
export function libnfc(box: Sandbox, program: string, port: string, args: string[] = []) {
  const env = { LIBNFC_DEVICE: `pn532_uart:${port}`, LIBNFC_AUTO_SCAN: "false", LIBNFC_INTRUSIVE_SCAN: "false" };
  return box.start(findProgram(program), args, { env });
}
