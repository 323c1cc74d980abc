/** Drivers that we did not write, against the chip model on a pseudo-terminal. */
import { describe, expect, test } from "vitest";
import { randomBytes, seededRandom } from "../../src/base/random.ts";
import { decodeMessage } from "../../src/ndef/decoder.ts";
import { PHONES } from "../../src/sim/profiles.ts";
import { libnfc } from "../support/libnfc.ts";
import { nfcpyExample } from "../support/nfcpy.ts";
import { hasNfcpy } from "../support/outside.ts";
import { ptyReader, TYPICAL_CHIP } from "../support/pty-reader.ts";
import { sandbox } from "../support/sandbox.ts";

describe("libnfc", () => {
  test("pn53x-diagnose passes its three tests", async () => {
    const { path } = await ptyReader(TYPICAL_CHIP);
    const { status, stdout, stderr } = await libnfc(sandbox(), "pn53x-diagnose", path).exited;
    expect({ status, stderr }).toEqual({ status: 0, stderr: "" });
    expect(stdout).toMatch(/Communication line test: OK\n ROM test: OK\n RAM test: OK/);
  });

  test("nfc-list finds nothing in an empty field, and leaves it off", async () => {
    const { path, sim } = await ptyReader(TYPICAL_CHIP);
    const { status, stdout, stderr } = await libnfc(sandbox(), "nfc-list", path, ["-v"]).exited;
    expect({ status, stderr }).toEqual({ status: 0, stderr: "" });
    expect(stdout).toContain("0 ISO14443A passive target(s) found");
    expect(stdout).not.toMatch(/^[1-9].* found/m);
    expect(sim.chip.state.ciu.antenna.field).toBe(false);
  });

  test("nfc-list finds a listening phone by its NFCID2", async () => {
    const { path, touch } = await ptyReader(TYPICAL_CHIP);
    void touch({ ...PHONES["android-7"], polls: [], periodMs: 1e6 });
    const { stdout } = await libnfc(sandbox(), "nfc-list", path, ["-t", "2"]).exited;
    expect(stdout).toMatch(/1 Felica \(212 kbps\) passive target\(s\) found:\n.*\n +ID \(NFCID2\): 01 {2}fe/);
  });
});

describe.skipIf(!hasNfcpy)("nfcpy's PN532 driver completes a SNEP Put", () => {
  const passive = (rate: 106 | 212 | 424) => [{ rate, active: false }];
  const active = (rate: 106 | 424) => [{ rate, active: true }];
  test.each([
    ["as target, polled at 106 A", "t", { polls: passive(106), listens: [] }],
    ["as target, polled at 212 F", "t", { polls: passive(212), listens: [] }],
    ["as target, in active mode", "t", { polls: active(424), listens: [] }],
    ["as initiator, at 106 A", "i", { polls: [], listens: passive(106) }],
    ["as initiator, at 212 F", "i", { polls: [], listens: passive(212) }],
    ["as initiator, in active mode", "i", { polls: [], listens: active(106) }],
  ])("%s", async (_name, mode, modes) => {
    const box = sandbox();
    const { path, touch } = await ptyReader(TYPICAL_CHIP);
    const content = randomBytes(seededRandom(3), 3000);
    const args = [
      "--device",
      "tty",
      "--mode",
      mode,
      "--no-encryption",
      "-l",
      "send",
      "file",
      "-t",
      "application/x-test",
    ];
    const beam = nfcpyExample(box, "beam.py", [...args, box.write("file", content)], { PN532_PORT: path });
    const gone = new AbortController();
    void beam.exited.then(() => gone.abort());
    const { received } = await touch({ ...PHONES["android-7"], ...modes }, { signal: gone.signal });
    const payloads = received.map(({ via, ndef }) => [via, decodeMessage(ndef)[0]?.payload]);
    expect(payloads, beam.output).toEqual([["snep", content.toString("base64")]]);
  });
});
