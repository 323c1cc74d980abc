import { describe, test } from "vitest";
import { facingNfcpy } from "../support/nfcpy.ts";
import { hasNfcpy } from "../support/outside.ts";
import { sandbox } from "../support/sandbox.ts";

const SUITES = [
  ["llcp-test-client.py", 14],
  ["snep-test-client.py", 7],
] as const;

const SET_UPS = [
  ["target", []],
  ["initiator", []],
  ["target", ["--emulate-tag"]],
] as const;

// The suites mostly wait out the echo delay, so they can share the machine.
describe.skipIf(!hasNfcpy).concurrent.each(SET_UPS)("nfcpy's conformance suites, llcpd as %s %j", (role, flags) => {
  test.for(SUITES)("%s passes 01 to %i", { timeout: 300_000 }, async ([suite, last], { expect, onTestFinished }) => {
    const numbers = Array.from({ length: last }, (_, index) => String(index + 1).padStart(2, "0"));
    const services = ["--service", "echo", "--service", "snep-validation"];
    const { example } = await facingNfcpy(sandbox(onTestFinished), role, [...services, ...flags]);
    // Its exit status is 0 either way, so the lines are what counts.
    const { stdout, stderr } = await example(suite, ...numbers.flatMap((number) => ["-t", number])).exited;
    expect((stdout + stderr).match(/\b\d\d: (PASS|FAIL|SKIP).*/g), stdout + stderr).toEqual(
      numbers.map((number) => `${number}: PASS`),
    );
  });
});
