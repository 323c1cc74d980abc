/** The daemon with the readers "sim" and "sim2", in virtual time, and tags whose fate a test can see. */
import { bytes } from "../../src/base/bytes.ts";
import { simulatedDevice } from "../../src/daemon/devices.ts";
import { type SimulatedTag, Simulator, VirtualClock } from "../../src/sim/index.ts";
import { Type2Tag } from "../../src/sim/tag-models/ultralight.ts";
import { textMessage } from "./messages.ts";
import { type RigOptions, rig } from "./rig.ts";

export const serialOf = (number: number) => `04:00:00:00:00:00:${number.toString(16).padStart(2, "0")}`;

/** An NTAG213 that holds the text "old". */
export const numbered = (number: number) =>
  new Type2Tag(textMessage("old"), "ntag213", bytes(4, 0, 0, 0, 0, 0, number));

/** True once any step of a lock has been taken: the first marks the capability container as read-only. */
export const isLocked = ({ memory }: Type2Tag) => memory[15] !== 0 || memory.readUInt16LE(10) !== 0;

/** The tag's text, with ", locked" if it is. */
export const stateOf = (tag: Type2Tag) => `${tag.ndef.subarray(7)}${isLocked(tag) ? ", locked" : ""}`;

export async function twoReaders({ harsh = false, ...options }: RigOptions & { harsh?: boolean } = {}) {
  const clock = new VirtualClock();
  const [sim, sim2] = [1, 2].map((seed) => new Simulator({ clock, seed, harsh }));
  const parts = await rig({ ...options, sim, devices: [simulatedDevice("sim2", sim2)] });
  const until = async (done: () => unknown) => {
    for (const end = clock.now() + 20_000; !done(); await clock.advance(20)) {
      if (clock.now() > end) throw new Error(`gave up waiting for ${done}`);
    }
  };
  const lyingOn = (reader: string) => parts.hub.status().tags.filter((tag) => tag.reader === reader).length;
  return {
    ...parts,
    sim2,
    until,
    /** Puts a tag down and waits until it has been read. `lift` waits until it counts as removed, and `pull` does not. */
    async lay(tag: SimulatedTag, reader = "sim") {
      const pull = (reader === "sim" ? sim : sim2).place(tag);
      await until(() => lyingOn(reader) > 0);
      const lift = () => {
        pull();
        return until(() => lyingOn(reader) === 0);
      };
      return { pull, lift };
    },
    /** The serial number that a request reached, or its error's code. */
    outcome: (request: Promise<{ serialNumber?: string }>) =>
      clock.run(request, 20_000).then(
        ({ serialNumber }) => serialNumber,
        (error) => error.code ?? Promise.reject(error),
      ),
  };
}
