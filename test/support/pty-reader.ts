import { onTestFinished } from "vitest";
import { Simulator, type SimulatorOptions } from "../../src/sim/simulator.ts";
import { behindPty } from "./pty.ts";

/** The low end of the manual's "few hundred µs". Other drivers count on it; ours gets the worst case, 2 ms. */
export const TYPICAL_CHIP = { oscillatorMs: 0.2 };

/** A simulated reader on a pseudo-terminal, for the length of a test. */
export async function ptyReader(options: SimulatorOptions = {}) {
  const sim = new Simulator(options);
  const pty = await behindPty(sim);
  const away = new AbortController();
  onTestFinished(async () => {
    away.abort();
    sim.chip.powerOff();
    await pty.close();
  });
  const touch: Simulator["touch"] = (phone, touch) => sim.touch(phone, { signal: away.signal, ...touch });
  return { sim, touch, ...pty };
}
