import { availableParallelism } from "node:os";
import { defineConfig } from "vitest/config";
import { BaseSequencer, type TestSpecification } from "vitest/node";

// The time limits only end a test that hangs; no test depends on being fast.
const common = { setupFiles: ["test/support/setup.ts"], testTimeout: 120_000, hookTimeout: 60_000 };
const REALTIME = "test/**/*.realtime.test.ts";
const INTEROP = "test/interop/*.test.ts";

/** A slow file that starts last leaves the other cores idle. */
class SlowFirst extends BaseSequencer {
  override async sort(files: TestSpecification[]) {
    const rank = ({ moduleId }: TestSpecification) =>
      /two-stacks|tag-handler|receive|recovery/.test(moduleId) ? 0 : 1;
    return (await super.sort(files)).sort((a, b) => rank(a) - rank(b));
  }
}

export default defineConfig({
  test: {
    sequence: { sequencer: SlowFirst },
    projects: [
      {
        test: {
          ...common,
          name: "unit",
          include: ["test/**/*.test.ts"],
          exclude: [REALTIME, INTEROP],
          // Files share a worker's modules, which load once. One more worker than cores fills the waits for processes.
          isolate: false,
          maxWorkers: availableParallelism() + 1,
          // The simulator makes much short-lived garbage, which a large young generation collects less often.
          execArgv: ["--max-semi-space-size=64"],
        },
      },
      // Serial ports and outside programs keep real time, so each file gets the machine to itself.
      { test: { ...common, name: "realtime", include: [REALTIME], fileParallelism: false } },
      { test: { ...common, name: "interop", include: [INTEROP], fileParallelism: false } },
    ],
  },
});
