import { expect, onTestFinished, test, vi } from "vitest";
import { sleep, systemClock } from "../../src/base/clock.ts";

test("a sleep is never cut short, though Node's timers count whole milliseconds and can fire early", async () => {
  const realSetTimeout = setTimeout;
  vi.stubGlobal("setTimeout", (action: () => void, ms: number) => realSetTimeout(action, ms - 2));
  onTestFinished(() => void vi.unstubAllGlobals());
  for (let round = 0; round < 10; round++) {
    const start = systemClock.now();
    await sleep(systemClock, 5);
    expect(systemClock.now() - start).toBeGreaterThanOrEqual(5);
  }
});
