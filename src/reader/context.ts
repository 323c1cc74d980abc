/** The settings and the shared parts that the daemon gives to each reader. */
import type { ChangeListener } from "../api/daemon-api.ts";
import type { Counters } from "../api/protocol.ts";
import type { Clock } from "../base/clock.ts";
import type { Log } from "../base/log.ts";
import type { Random } from "../base/random.ts";
import type { Config } from "../config/schema.ts";
import type { Inbox } from "../inbox/inbox.ts";
import type { Outbox } from "../outbox/outbox.ts";
import type { Service } from "../services/service.ts";

export interface ReaderContext {
  readonly name: string;
  readonly config: Config;
  readonly clock: Clock;
  readonly random: Random;
  /** This log's lines start with the reader's name. */
  readonly log: Log;
  readonly counters: Counters;
  readonly services: readonly Service[];
  readonly inbox: Inbox;
  readonly outbox: Outbox;
  /** Aborts when the daemon stops. */
  readonly signal: AbortSignal;
  readonly notify: ChangeListener;
}
