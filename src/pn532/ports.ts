/** What is known of the machine's serial ports before one is opened. */
import { readFileSync } from "node:fs";
import { join } from "node:path";

/** Such as "Raspberry Pi 4 Model B Rev 1.4". Empty on a machine with no device tree. */
export function boardModel(root = "/"): string {
  try {
    return readFileSync(join(root, "proc/device-tree/model"), "utf8").replaceAll("\0", "");
  } catch {
    return "";
  }
}

/** The Pi's mini UART has small FIFOs and a rate that follows the core clock. `device` has its links resolved. */
export function isMiniUart(device: string, model: string = boardModel()): boolean {
  return device === "/dev/ttyS0" && model.startsWith("Raspberry Pi");
}
