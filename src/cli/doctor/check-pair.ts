/** The doctor's trials between two readers that face each other: which to run, and the table of their results. */
import type { Clock } from "../../base/clock.ts";
import { LlcpdError } from "../../base/errors.ts";
import { BIT_RATES } from "../../base/radio.ts";
import type { Random } from "../../base/random.ts";
import type { Device } from "../../reader/device.ts";
import { EMULATIONS, type Emulation } from "../../tags/emulation/identity.ts";
import { BAUD_RATES_TO_TEST, LINE_FIX } from "./check-chip.ts";
import type { Finding } from "./finding.ts";
import { type LinkPlan, tryLink } from "./pair-link.ts";
import { PairReader } from "./pair-reader.ts";
import { FACE_TO_FACE, frameRemedy, keepsUp, linkRemedy, type Result, type Trial, tagRemedy } from "./pair-remedy.ts";
import { tryEmulatedTag } from "./pair-tag.ts";
import { type Outcome, type Setting, StrangerError } from "./pair-trial.ts";

/** Payload sizes: one whose frames fit the chip's FIFO, one for a chain of 254-byte frames, and a long one. */
const BYTES = { short: 20, frames: 1000, long: 16_000 };
/** Longer than the initiator needs to send a whole frame at 115200 baud, even through a slow adapter. */
const LATE_MS = 60;

/** The ways in which the daemon finds a phone, each moved up to every bit rate. */
const LINKS: readonly (LinkPlan & { readonly title: string })[] = [
  ...BIT_RATES.map((rate) => ({ title: `passive, ${rate} kbit/s`, poll: { rate: 106, active: false } as const, rate })),
  { title: "passive, FeliCa poll", poll: { rate: 212, active: false } as const, rate: 212 as const },
  ...BIT_RATES.map((rate) => ({ title: `active, ${rate} kbit/s`, poll: { rate: 106, active: true } as const, rate })),
].map((link) => ({ ...link, bytes: BYTES.short }));

export interface PairOptions {
  readonly clock: Clock;
  readonly random: Random;
  readonly maxBaudRate: number;
  /** Called if a phone or a tag has answered, whose bytes are then in any trace. */
  onStranger(): void;
}

function row(roles: string, title: string, baud: string, result: string): string {
  return `${roles.padEnd(12)}${title.padEnd(26)}${baud.padStart(6)}  ${result}`;
}

function findingOf(result: Trial & Outcome, remedy: () => string, avoidedByDefault = false): Finding {
  const { initiator, target, title, baudRate, problem, bytesPerMs = 0 } = result;
  const roles = `${initiator.letter} polls ${target.letter}`;
  const text = row(roles, title, String(baudRate), problem ?? `${bytesPerMs.toFixed(1)} kB/s`);
  return problem === undefined
    ? { level: "ok", text }
    : { level: avoidedByDefault ? "note" : "fail", text, fix: [remedy()] };
}

export async function* checkPair(devices: readonly [Device, Device], options: PairOptions): AsyncGenerator<Finding> {
  const readers: PairReader[] = [];
  const open = async (letter: string, device: Device): Promise<PairReader> => {
    const reader = await PairReader.open(letter, device, options.clock);
    readers.push(reader);
    await reader.measureLine(options.maxBaudRate);
    return reader;
  };
  try {
    const [a, b] = [await open("A", devices[0]), await open("B", devices[1])];
    yield { level: "note", text: `A is ${a.name}, and B is ${b.name}` };
    yield { level: "note", text: row("Roles", "Trial", "Baud", "Result, with a message each way") };
    yield* trialsOf(a, b, options);
    yield* trialsOf(b, a, options);
  } catch (error) {
    if (!(error instanceof LlcpdError)) throw error;
    if (error instanceof StrangerError) options.onStranger();
    yield { level: "fail", text: error.message, fix: error instanceof StrangerError ? [FACE_TO_FACE] : LINE_FIX };
  } finally {
    for (const reader of readers) await reader.close();
  }
}

/** All trials with these roles. The baud rate that a row names is the target's. */
async function* trialsOf(initiator: PairReader, target: PairReader, options: PairOptions): AsyncGenerator<Finding> {
  const { bestBaudRate } = target;
  const run = async <Plan extends { readonly title: string }>(
    plan: Plan,
    baudRate: number,
    attempt: (setting: Setting) => Promise<Outcome>,
  ): Promise<Result<Plan>> => {
    const once = async (): Promise<Outcome> =>
      attempt({ ...options, initiator: await initiator.prepare(baudRate), target: await target.prepare(baudRate) });
    const first = await once();
    // One failure can be bad luck.
    return { ...plan, initiator, target, baudRate, ...(first.problem && !first.overflowed ? await once() : first) };
  };
  const link = <Plan extends LinkPlan & { readonly title: string }>(
    plan: Plan,
    baudRate: number,
  ): Promise<Result<Plan>> => run(plan, baudRate, (setting) => tryLink(plan, setting));

  const links: Result<LinkPlan>[] = [];
  for (const plan of LINKS) links.push(await link(plan, bestBaudRate));
  yield* links.map((result) => findingOf(result, () => linkRemedy(result, links)));

  const working = links.filter(({ problem }) => !problem);
  const fastest = working.findLast(({ poll }) => poll.rate === 106 && !poll.active) ?? working.at(-1);
  if (!fastest) return;
  const { poll, rate } = fastest;
  const frames: Result<LinkPlan>[] = [];
  for (const baudRate of BAUD_RATES_TO_TEST.filter((baudRate) => baudRate <= bestBaudRate)) {
    frames.push(await link({ title: "frames of 254 bytes", poll, rate, bytes: BYTES.frames }, baudRate));
  }
  const bestWorks = !frames.at(-1)?.problem;
  yield* frames.map((result) => findingOf(result, () => frameRemedy(result, frames), bestWorks));

  // A PN532 sends its next frame much later than a phone does, so only a late target shows what the FIFO can take.
  const early = await link(
    { title: "frames that come early", poll, rate, bytes: BYTES.frames, askLateMs: LATE_MS },
    bestBaudRate,
  );
  yield findingOf(early, () => frameRemedy(early, frames), early.overflowed && keepsUp(target));

  const long = await link({ title: `${BYTES.long / 1000} kB by SNEP`, poll, rate, bytes: BYTES.long }, bestBaudRate);
  yield findingOf(long, () => frameRemedy(long, frames));

  // The other emulations matter only if the default fails.
  const tags: Result<{ readonly emulation: Emulation }>[] = [];
  for (const emulation of EMULATIONS) {
    if (tags.some(({ problem }) => !problem)) break;
    const plan = { title: `emulated tag, "${emulation}"`, emulation };
    tags.push(await run(plan, bestBaudRate, (setting) => tryEmulatedTag(emulation, setting)));
  }
  yield* tags.map((result) => findingOf(result, () => tagRemedy(result, tags)));
}
