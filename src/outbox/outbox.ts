/** The queue of jobs that wait for a visitor, which is a phone or a tag at a reader. */
import type { Cancel, Clock } from "../base/clock.ts";
import { type Deferred, deferred } from "../base/deferred.ts";
import { codeOf, LlcpdError, messageOf } from "../base/errors.ts";

export const MAX_QUEUED = 32;

export interface JobOptions<Result> {
  readonly signal: AbortSignal;
  readonly timeoutMs?: number;
  /** Makes the job repeat for every visitor. Gets each result; the job then ends only with an error. */
  readonly onEach?: (result: Result) => void;
  /** The error codes after which the job stays queued for the next visitor, as it always does after LINK_LOST. */
  readonly retryOn?: readonly string[];
}

interface Job<Request, Result> extends JobOptions<Result> {
  readonly request: Request;
  readonly done: Deferred<Result>;
  readonly ended: AbortController;
  /** The visitors that this job has been tried on. Each gets one try. */
  readonly triedOn: WeakSet<object>;
  running: boolean;
  lastError?: unknown;
}

/** One try of a job on one visitor. Exactly one of `succeed` and `fail` must be called. */
export interface Attempt<Request, Result> {
  readonly request: Request;
  /** Aborts if the job is cancelled or times out. */
  readonly signal: AbortSignal;
  succeed(result: Result): void;
  fail(error: unknown): void;
}

/** What each visitor gets that no job is waiting for. It is not in the queue, and never ends. */
export interface Fallback<Request, Result> {
  readonly request: Request;
  onEach(result: Result): void;
}

export class Outbox<Request, Result> {
  readonly #clock: Clock;
  readonly #fallback: Fallback<Request, Result> | undefined;
  /** The visitors that have had a job or the fallback. */
  readonly #served = new WeakSet<object>();
  readonly #jobs = new Set<Job<Request, Result>>();
  readonly #watchers = new Set<() => void>();

  constructor(clock: Clock, fallback?: Fallback<Request, Result>) {
    this.#clock = clock;
    this.#fallback = fallback;
  }

  get size(): number {
    return this.#jobs.size;
  }

  async submit(request: Request, options: JobOptions<Result>): Promise<Result> {
    if (this.size >= MAX_QUEUED) throw new LlcpdError("QUEUE_FULL", `${MAX_QUEUED} requests are waiting already`);
    const { signal, timeoutMs } = options;
    const done = deferred<Result>();
    const job: Job<Request, Result> = {
      ...options,
      request,
      done,
      ended: new AbortController(),
      triedOn: new WeakSet(),
      running: false,
    };
    const cancel = (): void => this.#end(job, new LlcpdError("CANCELLED", "the request was cancelled"));
    const cancelTimer: Cancel | undefined =
      timeoutMs === undefined ? undefined : this.#clock.after(timeoutMs, () => this.#end(job, timeoutError(job)));
    this.#jobs.add(job);
    signal.addEventListener("abort", cancel);
    if (signal.aborted) cancel();
    this.#changed();
    return done.promise.finally(() => {
      cancelTimer?.();
      signal.removeEventListener("abort", cancel);
    });
  }

  /** Hands out the first job that `suits` accepts, that is not running, and that this visitor has not had. */
  take(visitor: object, suits: (request: Request) => boolean): Attempt<Request, Result> | undefined {
    const job = this.#waiting().find(({ triedOn, request }) => !triedOn.has(visitor) && suits(request));
    if (!job) return this.#takeFallback(visitor, suits);
    this.#served.add(visitor);
    job.running = true;
    job.triedOn.add(visitor);
    const release = (lastError: unknown): void => {
      Object.assign(job, { running: false, lastError });
      this.#changed();
    };
    return {
      request: job.request,
      signal: job.ended.signal,
      succeed: (result) => {
        if (!this.#jobs.has(job)) return;
        job.onEach?.(result);
        if (job.onEach) return release(undefined);
        this.#jobs.delete(job);
        job.done.resolve(result);
      },
      fail: (error) => {
        const code = codeOf(error);
        if (job.onEach || code === "LINK_LOST" || job.retryOn?.includes(code ?? "")) release(error);
        else this.#end(job, error instanceof Error ? error : new Error(messageOf(error)));
      },
    };
  }

  /** The first request that `suits` accepts and that is not running. */
  peek(suits: (request: Request) => boolean): Request | undefined {
    return this.#waiting().find(({ request }) => suits(request))?.request;
  }

  /** Calls `watcher` whenever a job may have become available, until `signal` aborts. */
  watch(signal: AbortSignal, watcher: () => void): void {
    if (signal.aborted) return;
    this.#watchers.add(watcher);
    signal.addEventListener("abort", () => this.#watchers.delete(watcher), { once: true });
  }

  close(): void {
    for (const job of this.#jobs) this.#end(job, new LlcpdError("STOPPED", "the daemon is stopping"));
  }

  /** Jobs that repeat come last: they never leave the queue, and a tag takes only one job. */
  #waiting(): Job<Request, Result>[] {
    const waiting = [...this.#jobs].filter(({ running }) => !running);
    return [...waiting.filter(({ onEach }) => !onEach), ...waiting.filter(({ onEach }) => onEach)];
  }

  #takeFallback(visitor: object, suits: (request: Request) => boolean): Attempt<Request, Result> | undefined {
    if (!this.#fallback || this.#served.has(visitor) || !suits(this.#fallback.request)) return undefined;
    this.#served.add(visitor);
    const { request, onEach } = this.#fallback;
    return { request, signal: new AbortController().signal, succeed: onEach, fail: (): void => {} };
  }

  #end(job: Job<Request, Result>, error: Error): void {
    this.#jobs.delete(job);
    job.done.reject(error);
    job.ended.abort(error);
  }

  #changed(): void {
    for (const watcher of this.#watchers) watcher();
  }
}

function timeoutError({
  running,
  lastError,
  onEach,
}: Pick<Job<unknown, never>, "running" | "lastError" | "onEach">): Error {
  if (onEach) return new LlcpdError("TIMEOUT", "the time is up");
  if (running) return new LlcpdError("TIMEOUT", "the time ran out in the middle of the transfer");
  if (codeOf(lastError) === "LINK_LOST") {
    return new LlcpdError("PEER_LOST", "the phone left too early and did not come back");
  }
  return lastError instanceof Error ? lastError : new LlcpdError("TIMEOUT", "nothing came to the reader in time");
}
