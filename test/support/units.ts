import { hex } from "../../src/base/bytes.ts";
import { type Address, decodePdu, encodePdu, type Pdu } from "../../src/llcp/pdu.ts";

/** Plays the peer's end of an open connection, so that a script can be about the data alone. */
export function unitsOver({ say }: { say(pdu: string): Promise<string> }, address: Address) {
  let [ns, nr] = [0, 0];
  /** Acknowledges until we have nothing more to say, and gives our units in hex. */
  const collect = async (first?: Pdu): Promise<string[]> => {
    const units: string[] = [];
    for (let pdu = first, quiet = 0; quiet < 2; pdu = undefined) {
      const answer = decodePdu(hex(await say(encodePdu(pdu ?? { type: "RR", ...address, nr }).toString("hex"))));
      quiet = answer.type === "I" ? 0 : quiet + 1;
      if (answer.type !== "I") continue;
      units.push(answer.data.toString("hex"));
      nr = (nr + 1) & 15;
    }
    return units;
  };
  const send = (unit: string) => collect({ type: "I", ...address, ns: ns++ & 15, nr, data: hex(unit) });
  const sendAll = async (units: readonly string[]) => {
    const answers: string[][] = [];
    for (const unit of units) answers.push(await send(unit));
    return answers;
  };
  return { collect: () => collect(), send, sendAll };
}
