import fc from "fast-check";
// This file runs for each test file, but what it imports runs once in a worker.
import "./equal-buffers.ts";

fc.configureGlobal({ seed: Number(process.env.SEED ?? 532), numRuns: 200 });
