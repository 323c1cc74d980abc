import { expect } from "vitest";

// Vitest compares buffers key by key, which is slow for long messages.
expect.addEqualityTesters([(a, b) => (Buffer.isBuffer(a) && Buffer.isBuffer(b) ? a.equals(b) : undefined)]);
