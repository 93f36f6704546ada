// What one method has learnt of its dependency. The controller feeds each attempt to the rules, and says what they come to
// together. It has no queue and no clock: `limiter.ts` holds the calls. Each failure is for one rule to mend:
//
// - A wait that proves to be for some callers only, or a quota that was announced, is nobody's: the calls just wait.
// - A timeout is the queue limit's while that is on, and in the background the background start's.
// - A failure during a pause is the pause's.
// - Any other failure is the pace's, unless it is only a bad item's retry.
import type { AdaptiveState } from '../../observe/events.js';
import type { AdaptiveCall, Candidate } from './adaptive-call.js';
import { CallHistories, type RetryCost } from './call-histories.js';
import { BackgroundStart } from './concurrency/background-start.js';
import { GradualStart } from './concurrency/gradual-start.js';
import { QueueLimit } from './concurrency/queue-limit.js';
import type { Dependency } from './dependency.js';
import { Pace, UNNEEDED_AFTER } from './pace/pace.js';
import { Restarts } from './pace/restarts.js';
import { TELLING_RUN } from './pause/failure-run.js';
import { LONGEST_WINDOW, Pause } from './pause/pause.js';
import { RetryCredit } from './retry-credit.js';
import { isTurnedAway, SECOND, type Sample, type Signal } from './sample.js';
import { StatedLimits } from './stated/stated-limits.js';
import { ThrottledCalls } from './throttled-calls.js';

// One tenant's burst is refused in a moment, so it takes this long to show that every call is.
const ALL_REFUSED_FOR = SECOND / 2;

export class Controller {
  readonly stated = new StatedLimits();
  readonly throttledCalls = new ThrottledCalls();
  readonly histories = new CallHistories();
  readonly pause = new Pause();
  pace = new Pace();
  queue = new QueueLimit();
  gradualStart = new GradualStart();
  backgroundStart = new BackgroundStart();

  private readonly credit = new RetryCredit();
  private readonly restarts = new Restarts();
  private starts = 0;
  private lastFailure: Sample | undefined = undefined;
  private lastEndedAt = Infinity;

  constructor(private readonly dependency: Dependency) {}

  /** Attempts at once, for calls that are not in the background. */
  get limit(): number {
    return Math.min(this.gradualStart.limit, this.queue.limit);
  }

  /** Whether starts have to be spaced. */
  get isSpacing(): boolean {
    return this.pace.isOn || this.pause.isOn;
  }

  /** While all attempts fail, new calls go first: a retry may be of a call that always fails, and has few attempts left. */
  get probesWithNewCalls(): boolean {
    const { pause, pace } = this;
    return pause.isProbing || (pace.isOn && !pause.isOn && pause.run.length >= TELLING_RUN);
  }

  /** Whether nothing succeeds, and that is not throttling. */
  get isFailing(): boolean {
    return this.pause.isOn && this.lastFailure?.signal !== 'throttled';
  }

  get failsByChance(): boolean {
    return this.lastFailure !== undefined && this.pace.comesByChance(this.lastFailure.signal);
  }

  /** A pause is part of how the other states work, so it shows only by itself. */
  get state(): AdaptiveState {
    const { pause, pace } = this;
    if (pause.state === 'dead') return 'down';
    if (pace.cause === 'throttled' || (pause.isOn && !this.isFailing)) return 'throttled';
    if (this.queue.isQueueing) return 'queueing';
    if (pace.cause) return 'overloaded';
    return pause.isOn ? 'paused' : 'normal';
  }

  /** The rate at which a backlog will drain, if the dependency is known to be held to one. */
  capacityAt(time: number): number {
    const { pace, pause, queue } = this;
    if (this.mayBeThrottledForSomeOnly(time)) return Infinity;
    return Math.min(queue.capacity, pause.isForLimiter ? pace.capacityAfterLockoutAt(time) : pace.capacity);
  }

  /** The least time from one start to the next. */
  gapFor(call: AdaptiveCall, time: number, { waiting }: { waiting: number }): number {
    const { pause } = this;
    if (!this.isPausedFor(call)) return this.paceGapFor(call);
    if (pause.isOverdue && !call.isBackground) return pause.overdueGapFor(waiting);
    return this.probeGapFor(call, time);
  }

  /** The least time from the last start to a probe, which an overdue pause does not shorten. */
  probeGapFor(call: AdaptiveCall, time: number): number {
    return Math.max(this.pause.probeGapAt(time), this.paceGapFor(call));
  }

  /** While only a few calls have failed, and no limit is known, the trouble may be theirs, so a pause holds nobody else. */
  isPausedFor(call: AdaptiveCall): boolean {
    const { pause } = this;
    const isFailingItself = call.hasRun && !this.histories.isSuspect(call);
    return pause.isOn && (pause.isWidespread || this.pace.isOn || isFailingItself);
  }

  /**
   * Whether `candidate` passes the pause, the pace and the limits. A delay could fail a call that has a deadline, so such a
   * call is not held on a guess. Nor is a call held for throttling that is plainly of other calls.
   */
  spares(candidate: Candidate, time: number): boolean {
    const { call } = candidate;
    if (call.hasRun || this.pause.state === 'dead') return false;
    if (call.remaining() < Infinity && !this.isSureOfTroubleFor(candidate, time)) return true;
    return !call.isBackground && this.isOnlyThrottled && this.throttledCalls.areUnlike(candidate, time);
  }

  /** A call has come while nothing runs or waits. Limits that were learnt under load would only hold back a new burst. */
  forgetIfQuiet(time: number): void {
    const quietFor = time - Math.max(this.lastEndedAt, this.stated.wait.until);
    if (quietFor < UNNEEDED_AFTER) return;
    if (quietFor >= LONGEST_WINDOW && this.pause.state === 'paused') this.pause.end();
    // Calls that failed may only be between their attempts.
    if (this.pause.isOn) return;
    this.pace = new Pace();
    this.queue = new QueueLimit();
    this.gradualStart = new GradualStart();
    this.backgroundStart = new BackgroundStart();
    this.lastEndedAt = Infinity;
  }

  /** Gives the attempt's number. */
  start(time: number): number {
    this.credit.started(time);
    const isProbe = this.pause.run.length > 1 || time < this.stated.wait.until;
    this.pace.acceptance.started(time, { isProbe });
    this.starts++;
    return this.starts;
  }

  /** `isQuotaSpent` is whether a quota that successes announce has run out, which leaves nothing to guess. */
  record(candidate: Candidate, sample: Sample, { isQuotaSpent }: { isQuotaSpent: boolean }): void {
    const { call } = candidate;
    const { histories } = this;
    this.lastEndedAt = sample.endedAt;
    if (sample.signal === 'throttled' && !histories.wasThrottled(call))
      this.throttledCalls.add(candidate.traits, sample.endedAt);
    this.recordStatedWait(call, sample);
    const wasCrowdedOut =
      !this.pause.isOn && this.dependency.priority.record(sample, { isPaced: this.pace.isOn });

    const isTelling = histories.record(call, sample);
    const hasFailed = sample.signal !== 'success';
    if (hasFailed) this.credit.failed();
    if (hasFailed) this.pace.acceptance.failed();
    if (hasFailed && this.isBadItemsDoing(call, sample)) {
      // Such retries may take every turn at a rate that is on trial, and they show that the rate does not help.
      if (this.pace.isOnTrial) this.teachPace(sample);
      return;
    }

    const isAnnounced = sample.signal === 'throttled' && isQuotaSpent;
    if (hasFailed) this.recordFailure(sample, { isTelling: isTelling && !isAnnounced && !wasCrowdedOut });
    else this.recordSuccess(sample);
    this.gradualStart.record(sample);
    this.backgroundStart.record(sample);
    this.queue.record(sample, this.starts);
  }

  /** An attempt has outlasted its method's own `within`, while other attempts were answered. That may be a queue. */
  recordLateAttempt(sample: Sample): void {
    this.queue.record(sample, this.starts);
  }

  /** Whether an attempt was turned away by a limit, which says nothing against its call. */
  isBackPressure(signal: Signal): boolean {
    if (signal === 'throttled') return true;
    if (signal !== 'error' && this.pause.isForLimiter) return true;
    return signal === 'unavailable' && this.pace.isFor(signal);
  }

  /** Decides on the retry of a call that someone waits for. A retry needs no credit where a rule bounds what is sent. */
  allowsRetry(
    signal: Signal,
    { time, isRefusingCalls }: { time: number; isRefusingCalls: boolean },
  ): boolean {
    const { pause, pace, credit } = this;
    const mayBeLimit =
      isTurnedAway(signal) && !pace.comesByChance(signal) && !this.histories.areRetriesHopeless;
    const isLimit = mayBeLimit && (signal === 'throttled' || signal === pace.cause || pause.isForLimiter);
    const wasInQueue = signal === 'timeout' && this.queue.isQueueing;
    if (isLimit || wasInQueue) return !pause.isOverdue;
    // While calls are refused, a retry would only take the place of one of them.
    if (isRefusingCalls) return false;
    // A pause spaces retries out. At a limit, the retries of a pool of workers can make a pause before a new call fails.
    const wasJustServing = time - pause.run.succeededAt < SECOND;
    const isPausedForAll = pause.isWidespread || (mayBeLimit && wasJustServing);
    if (pause.isProbing && isPausedForAll) return true;

    // A pool of workers would run into a limit faster than the limit can be proven, so such a retry is lent.
    if (!credit.coversRetry && mayBeLimit && !pause.isOn && !this.restarts.isUnderWay)
      pace.guessRate(signal, time);
    const isAllowed = credit.coversRetry || (mayBeLimit && pace.isFor(signal));
    if (isAllowed) credit.pay();
    return isAllowed;
  }

  /** What its last failure costs a background call. */
  retryCost(call: AdaptiveCall, { areCallsPilingUp }: { areCallsPilingUp: boolean }): RetryCost {
    const { pause, histories } = this;
    if (!pause.isWidespread) return histories.retryCost(call, { isPaused: pause.isOn });
    // Only a call that fails lets a worker go on to its next item, which may show that this was a run of bad items.
    const mayBeBadItems =
      histories.lastFailureOf(call)?.signal === 'error' && pause.isOverdue && !areCallsPilingUp;
    return mayBeBadItems ? 'give-up' : 'free';
  }

  private paceGapFor({ isBackground }: AdaptiveCall): number {
    const mustYield = isBackground && this.dependency.priority.mustBackgroundYield;
    return (mustYield ? 2 : 1) / this.pace.rate;
  }

  private get isOnlyThrottled(): boolean {
    const { pace, queue } = this;
    const isPacedForOtherFailures = pace.isOn && pace.signal !== 'throttled';
    return this.isSpacing && !this.isFailing && !isPacedForOtherFailures && !queue.isOn;
  }

  /** A limit for everyone shows in one of two ways: a throttled call is served later, or for a while no call is. */
  private mayBeThrottledForSomeOnly(time: number): boolean {
    if (!this.isOnlyThrottled || this.histories.wasThrottledCallServedLately(time)) return false;
    const { pause, lastFailure } = this;
    const areAllRefused =
      pause.isWidespread && lastFailure?.running === 0 && time - pause.run.startedAt > ALL_REFUSED_FOR;
    return !areAllRefused;
  }

  /** Timeouts may be only a slow dependency's, or an impatient caller's, so they take more evidence than errors do. */
  private isSureOfTroubleFor({ timeLimit }: Candidate, time: number): boolean {
    const { pause, pace, queue } = this;
    if (this.mayBeThrottledForSomeOnly(time)) return false;
    const isPausedForErrors = pause.isWidespread && pause.run.lastSignal !== 'timeout';
    const mayHelp = pace.signal !== 'timeout' && this.histories.hasRetryHelpedLately(time);
    const isPacedWithReason = pace.isOn && (pace.isProven || mayHelp);
    return isPausedForErrors || isPacedWithReason || queue.isCertainFor(timeLimit);
  }

  private isBadItemsDoing(call: AdaptiveCall, { attempt, isBackground, signal }: Sample): boolean {
    // A first attempt is a fair sample, even of a bad item. But its timeout would shrink a job's limit for good items.
    const isFairSample = attempt === 1 && !(isBackground && signal === 'timeout');
    return this.histories.isSuspect(call) && !isFairSample;
  }

  private recordStatedWait(call: AdaptiveCall, sample: Sample): void {
    const { stated, pace, pause } = this;
    const wasForSomeOnly = stated.wait.isForSomeOnlyAt(sample.endedAt);
    stated.record(sample, { hadSatOutWait: this.histories.wasToldToWait(call) });
    if (wasForSomeOnly || !stated.wait.isForSomeOnlyAt(sample.endedAt)) return;
    // What the refusals seemed to say of the method's rate was wrong.
    if (!this.isFailing) pause.end();
    if (pace.signal === 'throttled' || !pace.isOn) pace.lift();
  }

  private recordSuccess(sample: Sample): void {
    const { pause, pace, restarts, lastFailure } = this;
    const wasPaused = pause.isOn;
    const length = pause.lengthUntil(sample.startedAt);
    const wasRestarting = restarts.isUnderWay;
    if (!wasPaused && !wasRestarting) this.teachPace(sample);
    pause.recordSuccess(sample);
    restarts.recordSuccess(sample);

    const hasRestartEnded = wasRestarting !== restarts.isUnderWay;
    if (hasRestartEnded) pace.resumeAfterRestart(sample);
    const hasPauseEnded = wasPaused !== pause.isOn;
    if (hasPauseEnded && !wasRestarting && lastFailure)
      pace.resumeAfter({ startedAt: pause.run.startedAt, length, lastFailure, probe: sample });
  }

  private recordFailure(sample: Sample, { isTelling }: { isTelling: boolean }): void {
    const { pause } = this;
    const isForSomeOnly = sample.statedWait > 0 && this.stated.wait.isForSomeOnlyAt(sample.endedAt);
    if (isForSomeOnly) return;

    this.lastFailure = sample;
    const isForLimitsToMend = sample.signal === 'timeout' && (this.queue.isOn || sample.isBackground);
    this.restarts.recordFailure(sample);
    const isOutage = pause.isOn || this.restarts.isUnderWay;
    if (isTelling && !isForLimitsToMend && !isOutage) this.teachPace(sample);
    pause.recordFailure(sample, { isTelling, mayBeDead: this.dependency.mayBeDead });
  }

  private teachPace(sample: Sample): void {
    const mustYield = sample.isBackground && this.dependency.priority.mustBackgroundYield;
    this.pace.record(sample, { areSameCallsFailing: this.histories.areRetriesHopeless, mayRise: !mustYield });
  }
}
