// Feeds each attempt to the rules, and gives the strictest of their answers. It has no queue and no clock.
import type { AdaptiveState } from '../observe/events.js';
import { FailurePace } from './failures/pace.js';
import { LatencyLimit } from './latency/limit.js';
import { Outage } from './outage.js';
import { QuotaPace } from './quota/pace.js';
import { RetryCredit } from './retry-credit.js';
import { SECOND, type Sample } from './sample.js';
import { SlowStart } from './slow-start.js';

// After this long with no calls, limits that were learnt under load would only hold back the next burst.
const STALE_AFTER = 10 * SECOND;
// A run of failures or throttling may span a backoff or a Retry-After, but not a silence this long.
const UNRELATED_AFTER = 90 * SECOND;
// A dependency that has throttled everything for this long is not metering a quota.
const THROTTLED_TOO_LONG = 90 * SECOND;
const CALM_AFTER = 200;
const PLENTY_OF_PROBES = 10;

export class Controller {
  slowStart = new SlowStart();
  latency = new LatencyLimit();
  quota = new QuotaPace();
  failures = new FailurePace();
  readonly outage = new Outage();
  private readonly credit = new RetryCredit();
  private starts = 0;
  private successesInARow = 0;
  private endedAt = Infinity;
  private throttledSince = Infinity;

  /** Attempts at once. */
  get limit(): number {
    return this.outage.isOverdue ? Infinity : this.learntLimit;
  }

  /** The same, even while an overdue pause sets it aside. */
  get learntLimit(): number {
    return Math.min(this.slowStart.limit, this.latency.limit);
  }

  get rate(): number {
    return Math.min(this.quota.rate, this.failures.rate);
  }

  /** Whether starts may have to be spaced. */
  get isPacing(): boolean {
    return this.rate < Infinity || this.outage.state !== 'none' || this.quota.isProbing;
  }

  /** The rate at which a backlog will drain, if the dependency is known to be held to one. */
  get capacity(): number {
    return Math.min(this.latency.capacity, this.quota.rate, this.failures.capacity);
  }

  /** A pause is part of how the other states work, so it shows only by itself. */
  get state(): AdaptiveState {
    if (this.outage.state === 'dead') return 'down';
    if (this.quota.rate < Infinity) return 'throttled';
    if (this.latency.capacity < Infinity) return 'queueing';
    if (this.failures.capacity < Infinity) return 'overloaded';
    return this.outage.state === 'paused' ? 'paused' : 'normal';
  }

  /** The least time from one start to the next. */
  intervalAt(time: number, waiting: number): number {
    // The calls that wait then get their one attempt without waiting for hours.
    const longest = time - this.throttledSince < THROTTLED_TOO_LONG ? Infinity : THROTTLED_TOO_LONG / waiting;
    const quota = Math.min(longest, this.quota.intervalAt(time));
    return Math.max(quota, this.failures.intervalAt(time), this.outage.intervalAt(time));
  }

  /** A call has come while nothing runs or waits. */
  resume(time: number): void {
    const silence = time - this.endedAt;
    if (silence < STALE_AFTER) return;
    if (silence >= UNRELATED_AFTER) {
      this.throttledSince = Infinity;
      if (this.outage.state !== 'dead') this.outage.end();
    }
    this.slowStart = new SlowStart();
    this.latency = new LatencyLimit();
    this.quota = new QuotaPace();
    this.failures = new FailurePace();
    this.endedAt = Infinity;
  }

  /** Gives the attempt's number. */
  start(time: number, timeout: number): number {
    this.credit.started(time);
    this.quota.started(time, ++this.starts);
    this.latency.started(time, this.starts, timeout);
    return this.starts;
  }

  /** While all is well, a success whose latency is not wanted need only be counted. Says whether that was enough. */
  countSuccess(number: number): boolean {
    return this.successesInARow >= CALM_AFTER && !this.isPacing && this.latency.countUnsampled(number);
  }

  record(sample: Sample): void {
    const { signal, endedAt } = sample;
    this.successesInARow = signal === 'success' ? this.successesInARow + 1 : 0;
    this.endedAt = endedAt;
    this.throttledSince = signal === 'throttled' ? Math.min(this.throttledSince, endedAt) : Infinity;
    this.outage.record(sample);
    this.quota.record(sample);
    this.slowStart.ended(signal === 'success', sample.running, sample.waiting);
    if (signal !== 'success') this.credit.failed();
    this.latency.record(sample);
    // Timeouts that a queue explains are the latency limit's to mend.
    if (signal !== 'throttled' && (signal !== 'timeout' || this.latency.limit === Infinity))
      this.failures.record(sample, this.slowStart.isBatch);
  }

  /** A retry is free where a pace already bounds what is sent: if a quota throttled it, or it was one of many probes. */
  allowsRetry(wasThrottled: boolean, refusing: boolean, waiting: number): boolean {
    if (wasThrottled && !this.quota.isInVain) return this.endedAt - this.throttledSince < THROTTLED_TOO_LONG;
    if (this.outage.state === 'paused' && waiting >= PLENTY_OF_PROBES && !refusing) return true;
    // While calls are refused, a retry would only take the place of one of them.
    return !refusing && this.credit.withdraw();
  }
}
