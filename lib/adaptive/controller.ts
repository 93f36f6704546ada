// Feeds each attempt of one method to the rules. It has no queue and no clock. Which rule wins:
//
// 1. What the server has stated, as a wait or as a quota, holds every attempt.
// 2. A pause spaces its probes. The pace does not learn from those.
// 3. The pace spaces starts. It hears of attempts that were turned away or failed.
// 4. The limits bound the attempts at once, and the lowest applies. They hear of latency and timeouts.
//
// An attempt waits for the longest of 1 to 3, and then for room under 4.
import { AnnouncedQuota } from '../announced/announced-quota.js';
import type { GatedCall } from '../gate/gate.js';
import type { AdaptiveState } from '../observe/events.js';
import { BackgroundLimit } from './background-limit.js';
import { BackgroundRetries } from './background-retries.js';
import { LatencyLimit } from './latency/limit.js';
import { Pace, UNNEEDED_AFTER } from './pace/pace.js';
import { LONGEST_WINDOW, Pause } from './pause.js';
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
  readonly backgroundRetries = new BackgroundRetries();
  readonly retries = new Retries();
  private readonly credit = new RetryCredit();
  private starts = 0;
  private successesInARow = 0;
  private lastFailure: Signal = 'success';
  private endedAt = Infinity;

  /** Attempts at once, for calls that are not in the background. */
  get limit(): number {
    return Math.min(this.slowStart.limit, this.latency.limit);
  }

  /** Whether starts may have to be spaced. */
  get isPacing(): boolean {
    return (
      this.pace.rate < Infinity ||
      this.pause.state !== 'none' ||
      this.statedWait.until > -Infinity ||
      this.quota.isKnown
    );
  }

  /** Whether nothing succeeds, and that is not throttling. */
  get isFailing(): boolean {
    return this.pause.state !== 'none' && this.lastFailure !== 'throttled';
  }

  get failsByChance(): boolean {
    return this.pace.comesByChance(this.lastFailure);
  }

  /** The rate at which a backlog will drain, if the dependency is known to be held to one. */
  capacityAt(time: number): number {
    return Math.min(
      this.latency.capacity,
      this.pace.capacityAt(time, this.pause.isLimited && this.pause.state !== 'none'),
    );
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
  intervalAt(time: number, waiting: number, isBackground: boolean, yields: boolean): number {
    const { pause, pace } = this;
    const gap = pause.gapAt(time, waiting, isBackground);
    return pause.isOverdue && !isBackground ? gap : Math.max(gap, (yields ? 2 : 1) / pace.rate);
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
    this.starts++;
    this.pace.started(time, this.pause.state !== 'none' || time < this.statedWait.until);
    this.latency.started(time, this.starts, timeout);
    return this.starts;
  }

  /** While all is well, a success whose latency is not wanted need only be counted. Says whether that was enough. */
  countSuccess(number: number): boolean {
    return this.successesInARow >= CALM_AFTER && !this.isPacing && this.latency.countUnsampled(number);
  }

  /** `hint` is the wait that the answer states, or 0. A failure that `isExplained` teaches nothing. */
  record(call: GatedCall, sample: Sample, hint: number, isExplained: boolean): void {
    const { signal, attempt, endedAt } = sample;
    const { pause, pace, retries } = this;
    const wasPaused = pause.state !== 'none';
    this.successesInARow = signal === 'success' ? this.successesInARow + 1 : 0;
    this.endedAt = endedAt;
    retries.record(call, sample);
    // An announced quota that has run out leaves nothing to guess.
    const isAnnounced = signal === 'throttled' && this.quota.waitFor(endedAt) > 0;
    const isTelling =
      !(isAnnounced || isExplained) &&
      (signal === 'success' || attempt === 1 || (signal !== 'error' && !retries.areHopeless));
    // Timeouts that a queue explains are the limits' to mend.
    const isQueued = signal === 'timeout' && (this.latency.limit < Infinity || sample.isBackground);
    pace.record(sample, isTelling && !isQueued && !wasPaused, retries.areHopeless);
    const lasted = pause.lengthAt(sample.startedAt);
    pause.record(sample, isTelling, this.statedWait.isProbe(sample));
    const isPaused = pause.state !== 'none';
    if (wasPaused && !isPaused) pace.resume(sample, pause.since, lasted, this.lastFailure);
    this.statedWait.record(sample, hint, this.starts, isPaused);
    if (signal !== 'success') {
      this.lastFailure = signal;
      this.credit.failed();
    }
    this.slowStart.ended(signal === 'success', sample.running, sample.waiting);
    this.latency.record(sample);
    this.background.record(sample);
    this.backgroundRetries.record(sample);
  }

  /** Whether an attempt was turned away by a limit, which says nothing against its call. */
  isBackPressure(signal: Signal): boolean {
    return (
      signal === 'throttled' ||
      (signal === 'unavailable' && (this.pace.isFor(signal) || this.pause.isLimited))
    );
  }

  /** A retry needs no budget where a pace or a pause already bounds what is sent. */
  allowsRetry(signal: Signal, refusing: boolean, time: number): boolean {
    const { pause, pace, credit } = this;
    const mayBeLimit = isTurnedAway(signal) && !pace.comesByChance(signal) && !this.retries.areHopeless;
    if (mayBeLimit && this.isBackPressure(signal)) return !pause.isOverdue;
    // While calls are refused, a retry would only take the place of one of them.
    if (refusing) return false;
    if (pause.state === 'paused' && !pause.isOverdue && pause.isWidespread) return true;
    // It may be a limit, which a pool of workers would run into faster than it can be found out. So the retry is lent.
    return credit.withdraw(() => mayBeLimit && pause.state === 'none' && pace.guess(signal, time));
  }
}
