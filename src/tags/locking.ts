/** Makes a tag of any family read-only for good, once it has checked the message and that the whole lock can succeed. */
import { splitMessage } from "../ndef/framing.ts";
import { type LockPlan, type NdefArea, TagError } from "./area.ts";
import { type Change, checkFits, enter, holds, holdsRecords, writeAndReadBack } from "./writing.ts";

function planLock(area: NdefArea): Promise<LockPlan> {
  if (!area.planLock) throw new TagError("UNSUPPORTED_OPERATION", "llcpd cannot lock this type of tag");
  return area.planLock();
}

async function checkWorthLocking(area: NdefArea): Promise<void> {
  if (area.fault) throw area.fault;
  const ndef = await area.read();
  if (!holdsRecords(ndef)) throw new TagError("UNSUPPORTED_OPERATION", "the tag holds no message to lock");
  // A malformed message throws here, and is not made to last.
  splitMessage(ndef);
}

/** What looks like a mirror may be another message's digits, so a tag that can be written must match exactly. */
function holdsAlready(area: NdefArea, ndef: Buffer): Promise<boolean> {
  return holds(area.writable ? { ...area, mayMirror: undefined } : area, ndef);
}

/**
 * Writes `ndef` first, if it is given and the tag does not hold it. A later try finishes a lock that was cut off.
 * Resolves to the message as it reads back.
 */
export async function tryLock(change: Change, ndef: Buffer | undefined): Promise<Buffer> {
  let area = await change.open();
  let plan = await planLock(area);
  if (!ndef) await checkWorthLocking(area);
  else if (!(await holdsAlready(area, ndef))) {
    await checkFits(area, ndef);
    area = await writeAndReadBack(change, area, ndef);
    plan = await planLock(area);
  }
  const locked = await area.read();
  if (plan.length === 0) return locked;
  enter(change, "locking");
  for (const write of plan) await write();
  if ((await planLock(await change.open())).length === 0) return locked;
  throw new TagError("IO_ERROR", "the tag is not locked: it confirmed each lock bit, but they do not read back");
}
