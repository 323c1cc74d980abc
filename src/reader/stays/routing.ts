/** Decides where a new job waits: in the queue of one stay, behind a push, or in the outbox for whoever comes next. */
import { ParamsError } from "../../api/params.ts";
import { codeOf, LlcpdError } from "../../base/errors.ts";
import { isBareLock, type Job, suitsReader, suitsTags } from "../../outbox/job.ts";
import type { Outbox } from "../../outbox/outbox.ts";
import { TagError } from "../../tags/area.ts";
import type { Stay } from "./stay.ts";

/** Gives the stays of the tags that lie on all readers now. */
type Lying = () => Stay[];

export function route(job: Job, lying: Lying, outbox: Outbox): void {
  const { kind, serialNumber, reader } = job.request;
  const push = isBareLock(job.request) ? pushRightBefore(job, lying(), outbox) : undefined;
  if (push) follow(job, push, lying);
  else if (serialNumber !== undefined) toNamed(job, lying(), serialNumber, reader, "last");
  else if (kind === "lock") routeLock(job, lying(), outbox);
  else outbox.enqueue(job);
}

/** A tag that is moved to another reader has two stays for a moment. The later one is where it lies. */
function toNamed(
  job: Job,
  stays: Stay[],
  serialNumber: string,
  reader: string | undefined,
  place: "first" | "last",
): void {
  const [stay] = stays
    .filter((each) => each.serialNumber === serialNumber && (reader ?? each.reader) === each.reader)
    .sort((a, b) => b.since - a.since);
  if (stay) stay.enqueue(job, place);
  else job.stop(new TagError("TAG_LOST", `tag ${serialNumber} is not on ${reader ?? "a reader"}`));
}

function routeLock(lock: Job, lying: readonly Stay[], outbox: Outbox): void {
  const { request } = lock;
  const bare = isBareLock(request);
  const stays = lying.filter((stay) =>
    bare ? stay.unlocked && suitsReader(request, stay.reader) : stay.takes(request),
  );
  const [stay, other] = stays;
  if (other) {
    const names = stays.map(({ serialNumber, reader }) => `${serialNumber} on ${reader}`).join(" or ");
    lock.stop(new ParamsError(["serialNumber"], `the lock could mean ${names}: name the tag or its reader`));
  } else if (bare && stay && outbox.waiting((earlier) => earlier.kind === "lock" && stay.takes(earlier)).length === 0) {
    stay.enqueue(lock);
  } else outbox.enqueue(lock);
}

/**
 * The push to a tag that was asked for last, unless a lock was asked for or a lying tag was written after it. The
 * client's own requests count first. Of other clients', only those count that name no tag. A lock that
 * names a tag follows only a push that names the same.
 */
function pushRightBefore(lock: Job, stays: readonly Stay[], outbox: Outbox): Job | undefined {
  const { serialNumber, reader, caller } = lock.request;
  const earlier = outbox.jobs
    .filter((job) => job !== lock && !job.repeats && job.request.kind !== "read" && suitsTags(job.request))
    .filter(({ request }) => reader === undefined || suitsReader(request, reader));
  const last =
    earlier.findLast(({ request }) => request.caller === caller) ??
    earlier.findLast(({ request }) => request.serialNumber === undefined);
  if (last?.request.kind !== "push") return undefined;
  if (serialNumber !== undefined) return last.request.serialNumber === serialNumber ? last : undefined;
  const writtenSince = (stay: Stay): boolean =>
    stay.rest?.phase === "written" && stay.rest.since > last.since && stay.takes(lock.request);
  return stays.some(writtenSince) ? undefined : last;
}

/** The lock waits in no queue. It is the next job of the push's tag, or fails. */
function follow(lock: Job, push: Job, lying: Lying): void {
  push.onEnd((outcome) => {
    if (!lock.waiting) return;
    if (outcome instanceof Error) {
      const message = `nothing was locked, because the push before the lock failed: ${outcome.message}`;
      lock.stop(new LlcpdError(codeOf(outcome) ?? "IO_ERROR", message));
    } else if (outcome.serialNumber === undefined) {
      lock.stop(new TagError("TAG_LOST", "nothing was locked, because the push before the lock went to a phone"));
    } else toNamed(lock, lying(), outcome.serialNumber, lock.request.reader ?? outcome.reader, "first");
  });
}
