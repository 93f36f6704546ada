// Feeds each attempt of one method to the rules. It has no queue and no clock. Which rule wins:
//
// 1. What the server has stated, as a wait or as a quota, holds every attempt.
// 2. A pause spaces its probes. The pace does not learn from those.
// 3. The pace spaces starts. It hears of attempts that were turned away or failed.
// 4. The limits bound the attempts at once, and the lowest applies. They hear of latency and timeouts.
//
// An attempt waits for the longest of 1 to 3, and then for room under 4.
import { AnnouncedQuota } from './quota/announced-quota.js';
import type { AdaptiveCall } from './adaptive-call.js';
import type { AdaptiveState } from '../../observe/events.js';
import { BackgroundLimit } from './background-limit.js';

import { LatencyLimit } from './latency/limit.js';
import { Pace, UNNEEDED_AFTER } from './pace/pace.js';
import { LONGEST_WINDOW, Pause } from './pause.js';
import type { Priority } from './priority.js';
import { Retries } from './retries.js';
import { RetryCredit } from './retry-credit.js';
import { isTurnedAway, type Sample, type Signal } from './sample.js';
import { SlowStart } from './slow-start.js';
import { StatedWait } from './stated-wait.js';

const CALM_AFTER = 200;

export class Controller {
  readonly statedWait = new StatedWait();
  readonly quota = new AnnouncedQuota();
  readonly pause = new Pause();
  pace = new Pace();
  slowStart = new SlowStart();
  latency = new LatencyLimit();
  background = new BackgroundLimit();

  readonly retries = new Retries();
  private readonly credit = new RetryCredit();
  private starts = 0;
  private successesInARow = 0;
  private lastFailure: Sample | undefined = undefined;
  private endedAt = Infinity;
  private seesQuota = true;

  constructor(private readonly priority: Priority) {}

  /** Attempts at once, for calls that are not in the background. */
  get limit(): number {
    return Math.min(this.slowStart.limit, this.latency.limit);
  }

  /** Whether starts may have to be spaced. */
  get isPacing(): boolean {
    return this.pace.rate < Infinity || this.pause.state !== 'none' || this.hasStatedLimit;
  }

  private get hasStatedLimit(): boolean {
    return this.statedWait.until > -Infinity || this.quota.isKnown;
  }

  /** Whether nothing succeeds, and that is not throttling. */
  get isFailing(): boolean {
    return this.pause.state !== 'none' && this.lastFailure?.signal !== 'throttled';
  }

  get failsByChance(): boolean {
    return this.pace.comesByChance(this.lastFailure?.signal ?? 'success');
  }

  /** The rate at which a backlog will drain, if the dependency is known to be held to one. */
  capacityAt(time: number): number {
    return Math.min(this.latency.capacity, this.pace.capacityAt(time, this.pause.isLimited));
  }

  knowsLimitAt(time: number): boolean {
    return this.hasStatedLimit || this.capacityAt(time) < Infinity;
  }

  /** How long the server has asked all calls to wait. */
  standstillAt(time: number): number {
    return Math.max(0, this.statedWait.until - time, this.quota.waitFor(time));
  }

  /** A pause is part of how the other states work, so it shows only by itself. */
  get state(): AdaptiveState {
    const { pause, pace } = this;
    if (pause.state === 'dead') return 'down';
    if (pace.cause === 'throttled' || (pause.state === 'paused' && !this.isFailing)) return 'throttled';
    if (this.latency.capacity < Infinity) return 'queueing';
    if (pace.cause) return 'overloaded';
    return pause.state === 'paused' ? 'paused' : 'normal';
  }

  /** The least time from one start to the next. */
  intervalAt(time: number, waiting: number, isBackground: boolean): number {
    const { pause, pace } = this;
    const gap = pause.gapAt(time, waiting, isBackground);
    if (pause.isOverdue && !isBackground) return gap;
    return Math.max(gap, (isBackground && this.priority.mustYield ? 2 : 1) / pace.rate);
  }

  /** A call has come while nothing runs or waits. Limits that were learnt under load would only hold back a new burst. */
  resume(time: number): void {
    const silence = time - Math.max(this.endedAt, this.statedWait.until);
    if (silence < UNNEEDED_AFTER) return;
    this.statedWait.until = -Infinity;
    if (silence >= LONGEST_WINDOW && this.pause.state !== 'dead') this.pause.end();
    // Calls that failed may only be between their attempts.
    if (this.pause.state !== 'none') return;
    [this.slowStart, this.latency] = [new SlowStart(), new LatencyLimit()];
    [this.pace, this.background] = [new Pace(), new BackgroundLimit()];
    this.endedAt = Infinity;
  }

  /** Gives the attempt's number. */
  start(time: number, timeout: number): number {
    this.credit.started(time);
    this.statedWait.started(time);
    this.pace.recent.started(time, this.pause.state !== 'none' || time < this.statedWait.until);
    this.latency.started(time, ++this.starts, timeout);
    return this.starts;
  }

  /** While all is well, a success whose latency is not wanted need only be counted. Says whether that was enough. */
  countSuccess(number: number): boolean {
    return this.successesInARow >= CALM_AFTER && !this.isPacing && this.latency.countUnsampled(number);
  }

  record(call: AdaptiveCall, sample: Sample): void {
    const { signal, endedAt, isBackground } = sample;
    const { pause, pace, retries, priority, lastFailure } = this;
    const [succeeded, wasPaused] = [signal === 'success', pause.state !== 'none'];
    this.successesInARow = succeeded ? this.successesInARow + 1 : 0;
    this.endedAt = endedAt;
    if (!succeeded) {
      this.lastFailure = sample;
      this.credit.failed();
      pace.recent.failed();
    }
    // An announced quota that has run out leaves nothing to guess, unless we see it only in refusals.
    if (succeeded) this.seesQuota = this.quota.wasAnnounced;
    const isAnnounced = signal === 'throttled' && this.seesQuota && this.quota.waitFor(endedAt) > 0;
    const isExplained = (!wasPaused && priority.record(sample, pace.rate < Infinity)) || isAnnounced;
    const isTelling = retries.record(call, sample) && !isExplained;
    // Timeouts that a queue explains are the limits' to mend.
    const isQueued = signal === 'timeout' && (this.latency.limit < Infinity || isBackground);
    if (isTelling && !isQueued && !wasPaused)
      pace.record(sample, retries.areHopeless, !(isBackground && priority.mustYield));
    const lasted = pause.lengthAt(sample.startedAt);
    pause.record(sample, isTelling, this.statedWait.isProbe(sample));
    const isPaused = pause.state !== 'none';
    if (wasPaused && !isPaused) pace.resume(sample, pause.since, lasted, lastFailure as Sample);
    this.statedWait.record(sample, this.starts, isPaused);
    this.slowStart.ended(succeeded, sample.running, sample.waiting);
    this.latency.record(sample);
    this.background.record(sample);
  }

  /** Whether an attempt was turned away by a limit, which says nothing against its call. */
  isBackPressure(signal: Signal): boolean {
    if (signal === 'throttled' || (signal !== 'error' && this.pause.isLimited)) return true;
    return signal === 'unavailable' && this.pace.isFor(signal);
  }

  /** A retry needs no budget where a pace or a pause already bounds what is sent. */
  allowsRetry(signal: Signal, refusing: boolean, time: number): boolean {
    const { pause, pace, credit } = this;
    const mayBeLimit = isTurnedAway(signal) && !pace.comesByChance(signal) && !this.retries.areHopeless;
    if (mayBeLimit && (signal === 'throttled' || signal === pace.cause || pause.isLimited))
      return !pause.isOverdue;
    // While calls are refused, a retry would only take the place of one of them.
    if (refusing) return false;
    if (pause.state === 'paused' && !pause.isOverdue && pause.isWidespread) return true;
    // It may be a limit, which a pool of workers would run into faster than it can be found out. So the retry is lent.
    return credit.withdraw(
      () => mayBeLimit && (pause.state === 'none' ? pace.guess(signal, time) : pace.isFor(signal)),
    );
  }
}
