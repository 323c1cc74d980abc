/** A trial between two readers: one is the emulated tag, and the other reads it and writes it. */
import { orNothing, type TargetA } from "../../base/radio.ts";
import { randomIdentity } from "../../dep/target.ts";
import { TagError } from "../../tags/area.ts";
import { EmulatedFile } from "../../tags/emulation/file.ts";
import { type Emulation, emulatedIdentity } from "../../tags/emulation/identity.ts";
import { serveAsTag } from "../../tags/emulation/serve-as-tag.ts";
import { Tag } from "../../tags/tag.ts";
import { type Outcome, pollUntilFound, replacing, type Setting, StrangerError, testMessage } from "./pair-trial.ts";

const [OFFERED, WRITTEN] = [testMessage(300), testMessage(200)];
const CAPACITY = 1024;
/** The tag's side sees that the trial is over when a listen of this length ends. */
const LISTEN_MS = 400;

export async function tryEmulatedTag(emulation: Emulation, setting: Setting): Promise<Outcome> {
  const { clock, random, initiator, target } = setting;
  const identity = emulatedIdentity(randomIdentity(random), emulation);
  let over = false;
  const arrived: Buffer[] = [];

  const emulate = async (): Promise<void> => {
    const written = async (ndef: Buffer): Promise<void> => void arrived.push(ndef);
    while (!over) {
      const activation = await orNothing(target.radio.listen(identity, LISTEN_MS));
      const file = new EmulatedFile(CAPACITY, () => OFFERED);
      if (activation) await serveAsTag(activation, { identity, file, ...target }, { written, responded: () => {} });
    }
  };

  const readAndWrite = async (): Promise<Outcome> => {
    const found = await pollUntilFound(setting, () => initiator.radio.pollA());
    if (!found) return { problem: "the tag was not found" };
    if (!found.nfcid1.equals(identity.nfcid1)) throw new StrangerError();
    // Each selection ends the other reader's session, and that reader needs a moment to listen again.
    const selectA = (): Promise<TargetA | undefined> => pollUntilFound(setting, () => initiator.tagRadio.selectA());
    const [tag, startedAt] = [new Tag(replacing(initiator.tagRadio, { selectA }), found), clock.now()];
    if (!(await tag.read(CAPACITY))?.ndef.equals(OFFERED)) return { problem: "the tag's message was read wrongly" };
    await tag.write(WRITTEN, true);
    if (arrived.length === 0) return { problem: "what was written did not arrive" };
    return { bytesPerMs: (OFFERED.length + WRITTEN.length) / (clock.now() - startedAt) };
  };

  const reading = readAndWrite().finally(() => {
    over = true;
    return initiator.radio.fieldOff();
  });
  const [read, emulated] = await Promise.allSettled([reading, emulate()]);
  if (arrived.some((ndef) => !ndef.equals(WRITTEN))) throw new StrangerError();
  if (emulated.status === "rejected") throw emulated.reason;
  if (read.status === "fulfilled") return read.value;
  if (read.reason instanceof TagError) return { problem: read.reason.message };
  throw read.reason;
}
