/** Makes a tag of any family read-only for good, once it has checked the message and that the whole lock can succeed. */
import { splitMessage } from "../ndef/framing.ts";
import { type NdefArea, TagError } from "./area.ts";
import { type Change, checkFits, enter, holdsRecords } from "./writing.ts";

async function holds(area: NdefArea, ndef: Buffer): Promise<boolean> {
  return !area.fault && area.length === ndef.length && ndef.equals(await area.read());
}

function planLock(area: NdefArea): Promise<() => Promise<void>> {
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

/** Writes `ndef` first, if it is given and the tag does not hold it. A later try finishes a lock that was cut off. */
export async function tryLock(change: Change, ndef: Buffer | undefined): Promise<void> {
  let area = await change.open();
  let lock = await planLock(area);
  if (!ndef) await checkWorthLocking(area);
  else if (!(await holds(area, ndef))) {
    await checkFits(area, ndef);
    enter(change, "writing");
    await area.write(ndef);
    area = await change.open();
    if (!(await holds(area, ndef))) throw new TagError("IO_ERROR", "the message does not read back as written");
    lock = await planLock(area);
  }
  enter(change, "locking");
  await lock();
}
