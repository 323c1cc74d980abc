import { defineConfig } from "vitest/config";

// The time limits only end a test that hangs; no test depends on being fast.
const common = { setupFiles: ["test/support/setup.ts"], testTimeout: 120_000, hookTimeout: 60_000 };

export default defineConfig({
  test: {
    projects: [
      { test: { ...common, name: "unit", include: ["test/**/*.test.ts"], exclude: ["test/interop/**"] } },
      // Outside programs keep real time, so they get the machine to themselves.
      { test: { ...common, name: "interop", include: ["test/interop/*.test.ts"], fileParallelism: false } },
    ],
  },
});
