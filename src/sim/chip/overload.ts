/** How the chip model answers while its antenna drivers are too hot, or draw too much current. */
import { bytes } from "../../base/bytes.ts";
import { ChipStatus, Command } from "../../pn532/codes.ts";

export type Overload = "heat" | "current";

const WITH_STATUS: ReadonlySet<number> = new Set([
  Command.InDataExchange,
  Command.InCommunicateThru,
  Command.InJumpForPSL,
]);
const NO_TARGET = 0;

/** The reply that takes the place of a command's own, if any (UM0701-02, chapter 5 and 7.1). */
export function replyUnder(overload: Overload, code: number): Buffer | undefined {
  const status = overload === "heat" ? ChipStatus.overheated : ChipStatus.overCurrent;
  if (WITH_STATUS.has(code)) return bytes(status);
  // The replies of these two have no status byte. Over-current is reported in their first byte all the same.
  if (code === Command.InListPassiveTarget) return bytes(overload === "heat" ? NO_TARGET : status);
  return code === Command.TgInitAsTarget && overload === "current" ? bytes(status) : undefined;
}
