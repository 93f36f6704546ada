// Finds the rate of a dependency that turns attempts away.
//
// Sees:  a second in which clearly more than one attempt in ten fails, or a pause that a limiter caused.
// Does:  spaces starts, at first to the rate that was accepted. Each failure takes a step off the rate, and each success
//        adds a small part of a step. So the rate settles where a small share fails, however the server counts and
//        however many clients share it.
// Harm:  if the failures came by chance, calls wait while a trial finds that out. Until then the rate stays above 60% of
//        what was accepted, and no call is refused.
// Ends:  when the trial shows that slowing down does not help, or when nobody has waited for 10 s.
import { isTurnedAway, LARGEST_POOL, SECOND, type Sample, type Signal } from '../sample.js';
import { Acceptance } from './acceptance.js';
import { Lockouts } from './lockouts.js';
import { Stretch } from './stretch.js';
import { Trial } from './trial.js';

// The share of failures at which the rate holds still, of the attempts that chance spares.
const TOLERATED = 0.08;
// For 500s, which seldom mean a limit, and while callers pile up, when a wasted request costs less than unused capacity.
const TOLERATED_AT_MOST = 0.18;
const MAX_STEP = 1 / 8;
// While nothing fails, the limit may have risen. What a success adds then grows, up to this part of a step.
const MAX_GAIN = 0.7;
const MIN_RATE = 0.1 / SECOND;
// Until a rate is known to help, it stays above this share of what was accepted.
const TRIAL_FLOOR = 0.6;
const SHORTEST_SPAN = 100;
export const UNNEEDED_AFTER = 10 * SECOND;

/** What the other rules know that bears on the rate. */
interface Context {
  /** Whether it is the same calls that keep failing, while others succeed. */
  readonly areSameCallsFailing: boolean;
  /** False while background work must leave room for other calls. */
  readonly mayRise: boolean;
}

/** A pause that a success has just ended. */
export interface EndedPause {
  readonly startedAt: number;
  readonly length: number;
  readonly lastFailure: Sample;
  readonly probe: Sample;
}

export class Pace {
  rate = Infinity;
  /** How the limit answers. Only such failures move the rate. */
  signal: Signal | undefined = undefined;
  /** Set once a lower rate has been seen to help. */
  isProven = false;
  readonly acceptance = new Acceptance();
  /** For each kind of failure: the share that comes at any rate. */
  private readonly chanceShares: Partial<Record<Signal, number>> = {};
  private stretch: Stretch | undefined = undefined;
  private trial: Trial | undefined = undefined;
  private lockouts = new Lockouts();
  /** The highest rate since the rate was last set. */
  private peakRate = 0;
  private setAt = 0;
  private failedAt = 0;
  private neededAt = 0;

  get isOn(): boolean {
    return this.rate < Infinity;
  }

  get isOnTrial(): boolean {
    return this.trial !== undefined;
  }

  /** Why there is a rate, once the rate is believed to help. A server that throttles is taken at its word. */
  get cause(): Signal | undefined {
    return this.isProven || this.isFor('throttled') ? this.signal : undefined;
  }

  /** The rate that the dependency is known to be held to. */
  get capacity(): number {
    const isBelieved = this.isProven || (this.cause !== undefined && !this.trial);
    return isBelieved ? this.rate : Infinity;
  }

  /** The rate to expect of a limiter that now refuses everything, once it lets attempts in again. */
  capacityAfterLockoutAt(time: number): number {
    return Math.min(this.rate, Math.max(MIN_RATE, this.acceptance.rateAt(time, SECOND)));
  }

  /** Whether there is a rate for such failures, whether or not the rate is known to help yet. */
  isFor(signal: Signal): boolean {
    return this.signal === signal && (this.isProven || !this.comesByChance(signal));
  }

  comesByChance(signal: Signal): boolean {
    return this.chanceShareOf(signal) > TOLERATED;
  }

  /** Takes an attempt that tells something of the rate. */
  record(sample: Sample, context: Context): void {
    if (sample.waiting > 0) this.neededAt = sample.endedAt;
    const predatesRate = sample.startedAt < this.setAt;
    if (predatesRate) return;

    const { trial } = this;
    const limitingSignal = trial?.before.signal ?? this.signal;
    if (sample.signal === limitingSignal) this.slowDown(sample);
    else if (limitingSignal && context.mayRise && sample.waiting > 0) this.speedUp(sample, limitingSignal);

    if (trial) this.continueTrial(trial, sample);
    else this.continueStretch(sample, context);

    const unneededFor = sample.endedAt - Math.max(this.neededAt, this.lockouts.ceilingUntil);
    if (this.isOn && unneededFor > UNNEEDED_AFTER) this.lift();
  }

  /** Attempts are turned away faster than a stretch can judge them. Sets a rate, unless they are known to be chance. */
  guessRate(signal: Signal, time: number): void {
    const accepted = this.acceptance.rateAt(time, SHORTEST_SPAN);
    if (!this.isOn && accepted > 0 && !this.comesByChance(signal)) this.setRate(accepted, signal, time);
  }

  /** Learns the rate from a pause that was a limiter's doing. */
  resumeAfter({ startedAt, length, lastFailure, probe }: EndedPause): void {
    const { acceptance, lockouts } = this;
    const { signal, blamesRate } = lastFailure;
    const { endedAt } = probe;
    const activeFor = startedAt - acceptance.resumedAt;
    const accepted = acceptance.acceptedSinceResuming;
    const isLockout = length > SECOND;
    const acceptedRate = isLockout
      ? acceptance.rateAt(startedAt, SECOND)
      : acceptance.rateAt(startedAt + length, SHORTEST_SPAN);
    const cameBackSoon = acceptance.hasPaused && activeFor < Math.max(SECOND, length);

    acceptance.resume(probe, { wasBrief: length < SHORTEST_SPAN });
    this.neededAt = endedAt;
    this.failedAt = endedAt;
    this.stretch = undefined;

    // One pause alone may have been an outage, unless the server blamed our rate.
    const looksLikeLimit = cameBackSoon || blamesRate;
    const isLimit = this.signal ? signal === this.signal : looksLikeLimit;
    if (!isLimit || !isTurnedAway(signal) || this.comesByChance(signal)) return;
    const wasOnlyProbeAccepted = accepted <= 1;
    if (wasOnlyProbeAccepted && (isLockout || (!this.isOn && !blamesRate))) return;

    const rate = Math.min(this.rate, acceptedRate);
    if (!isLockout) return this.setRate(this.isOn ? Math.max(rate, this.rate / 2) : rate, signal, endedAt);
    // A first lockout may have cost less than slowing down would.
    const isWorthAvoiding = lockouts.lastAccepted > 0 || (length > activeFor && looksLikeLimit);
    const lockout = { accepted, activeFor, rate, length, endedAt };
    if (isWorthAvoiding) this.setRate(lockouts.setCeiling(lockout), signal, endedAt);
    lockouts.lastAccepted = accepted;
    if (cameBackSoon) this.isProven = true;
  }

  /** Keeps the rate, and starts to measure anew. */
  resumeAfterRestart(probe: Sample): void {
    this.acceptance.resume(probe, { wasBrief: false });
    this.neededAt = probe.endedAt;
    this.failedAt = probe.endedAt;
    this.stretch = undefined;
  }

  lift(): void {
    this.rate = Infinity;
    this.signal = undefined;
    this.isProven = false;
    this.stretch = undefined;
    this.trial = undefined;
    this.lockouts = new Lockouts();
  }

  private chanceShareOf(signal: Signal): number {
    return this.chanceShares[signal] ?? 0;
  }

  private toleratedShareOf(signal: Signal, { waiting, isBackground }: Sample): number {
    const areCallersPilingUp = waiting > LARGEST_POOL && !isBackground && !this.trial;
    const tolerated = signal === 'error' || areCallersPilingUp ? TOLERATED_AT_MOST : TOLERATED;
    const byChance = this.chanceShareOf(signal);
    return byChance + (1 - byChance) * tolerated;
  }

  /** The steps of `span` ms come to the whole rate. */
  private stepOver(span: number): number {
    return Math.min(1 / span, MAX_STEP * this.rate);
  }

  private slowDown(sample: Sample): void {
    // A failure that is slow to show has others on their way behind it.
    const step = this.stepOver(Math.max(SECOND, 2 * sample.latency));
    const lowered = this.rate - step * (1 - this.toleratedShareOf(sample.signal, sample));
    const isUnsure = this.isOnTrial || !this.isProven;
    const floor = Math.max(MIN_RATE, isUnsure ? TRIAL_FLOOR * this.peakRate : 0);
    this.rate = Math.max(lowered, Math.min(this.rate, floor));
    this.failedAt = sample.endedAt;
  }

  private speedUp(sample: Sample, limitingSignal: Signal): void {
    const { endedAt } = sample;
    const quietSeconds = (endedAt - Math.max(this.failedAt, this.lockouts.ceilingUntil)) / SECOND;
    const gainForQuiet = Math.min(MAX_GAIN, TOLERATED * quietSeconds);
    const gain = Math.max(this.toleratedShareOf(limitingSignal, sample), gainForQuiet);
    this.rate = Math.min(this.rate + this.stepOver(SECOND) * gain, this.lockouts.ceilingAt(endedAt));
    if (this.isProven && !this.trial) this.peakRate = Math.max(this.peakRate, this.rate);
  }

  private continueStretch(sample: Sample, context: Context): void {
    if (sample.signal !== 'success') this.stretch ??= new Stretch(sample.signal, sample.endedAt);
    const { stretch } = this;
    if (stretch === undefined) return;
    stretch.add(sample);
    if (stretch.isLongEnough) return this.judge(stretch, sample, context);
    // In the background, quick refusals would make room for the next attempt as fast as they come.
    const cannotWait = stretch.isFlood && sample.isBackground && isTurnedAway(stretch.signal);
    if (cannotWait) this.guessRate(stretch.signal, sample.endedAt);
  }

  private judge(stretch: Stretch, sample: Sample, { areSameCallsFailing }: Context): void {
    const { signal, failingShare } = stretch;
    const isPacedFor = signal === this.signal;
    const byChance = this.chanceShareOf(signal);
    this.stretch = undefined;

    if (areSameCallsFailing && !this.isProven) {
      if (isPacedFor) this.lift();
    } else if (this.doTooManyFail(stretch, sample)) {
      this.trial = new Trial(stretch, this.rate);
      const rate = Math.min(this.rate, stretch.acceptedRate / (1 - byChance));
      this.setRate(rate, this.signal ?? signal, sample.endedAt);
    } else if (isPacedFor && failingShare > byChance + TOLERATED / 2) {
      // The rate keeps failures at about the share that it aims for.
      this.isProven = true;
    } else if (byChance > 0) {
      this.chanceShares[signal] = (byChance + failingShare) / 2;
    }
  }

  private doTooManyFail({ signal, failingShare, answers }: Stretch, sample: Sample): boolean {
    const tolerated = this.toleratedShareOf(signal, sample);
    // A share that is only a little too high shows as a rate that keeps falling.
    const isRateFalling = signal === this.signal && this.rate < TRIAL_FLOOR * this.peakRate;
    if (isRateFalling) return failingShare > tolerated;
    const standardError = Math.sqrt((tolerated * (1 - tolerated)) / answers);
    return failingShare > tolerated + 2 * standardError + TOLERATED * (1 - tolerated);
  }

  private continueTrial(trial: Trial, sample: Sample): void {
    const { signal, failingShare } = trial.before;
    trial.add(sample, this.rate, this.toleratedShareOf(signal, sample));
    if (trial.verdict === undefined) return;
    this.trial = undefined;

    if (trial.verdict === 'helps') {
      this.signal = signal;
      this.isProven = true;
      return;
    }
    this.chanceShares[signal] = failingShare;
    const isRateForOtherFailures = this.signal !== signal;
    if (isRateForOtherFailures) this.setRate(trial.rateBefore, this.signal, sample.endedAt);
    else this.lift();
  }

  private setRate(rate: number, signal: Signal | undefined, time: number): void {
    this.rate = Math.max(MIN_RATE, rate);
    this.peakRate = this.rate;
    this.signal = signal;
    this.stretch = undefined;
    this.setAt = time;
    this.neededAt = time;
    this.failedAt = time;
  }
}
