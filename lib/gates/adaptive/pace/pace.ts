// A dependency that turns attempts away sets a rate, starting from what it accepted. Each failure takes a step off it, and
// each success adds a small part of a step. So it settles where a small share fails, however the server counts and however
// many clients share it.
import { isTurnedAway, POOL, SECOND, type Sample, type Signal } from '../sample.js';
import { Lockouts } from './lockouts.js';
import { Recent } from './recent.js';
import { Stretch } from './trial.js';

// The share of failures at which the rate holds still, of the attempts that chance spares. The higher one is for 500s,
// which seldom mean a limit, and for while callers pile up, when a wasted request costs less than unused capacity.
const TOLERATED = { usual: 0.08, high: 0.18 };
// So many failures more are borne at any rate. A low rate gains most from it, so clients end up with equal shares.
const FAIR_FAILURES = 0.4 / SECOND;
const MAX_STEP = 1 / 8;
// While nothing fails, the limit may have risen. What a success adds then grows, up to this part of a step.
const MAX_GAIN = 0.7;
const MIN_RATE = 0.1 / SECOND;
// Until a rate is known to help, it stays above this share of what was accepted.
const TRIAL_FLOOR = 0.6;
const SHORTEST_SPAN = 100;
export const UNNEEDED_AFTER = 10 * SECOND;

export class Pace {
  rate = Infinity;
  /** How the limit answers. Only such failures move the rate. */
  private signal: Signal | undefined = undefined;
  private isProven = false;
  /** For each kind of failure: the share that comes at any rate. */
  private readonly chance: Partial<Record<Signal, number>> = {};
  private stretch: Stretch | undefined = undefined;
  /** While a lower rate is tried: how it went before. */
  private trial: { readonly before: Stretch; readonly rate: number } | undefined = undefined;
  private lockouts = new Lockouts();
  readonly recent = new Recent();
  /** The highest since it was last set. */
  private peakRate = 0;
  private pacedSince = 0;
  private setAt = 0;
  private failedAt = 0;
  private neededAt = 0;

  /** Why there is a rate, once that is believed to help. A server that throttles is taken at its word. */
  get cause(): Signal | undefined {
    return this.isProven || this.isFor('throttled') ? this.signal : undefined;
  }

  /** The rate that the dependency is known to be held to. `isShutOut` is whether a limiter now refuses everything. */
  capacityAt(time: number, isShutOut: boolean): number {
    if (isShutOut) return Math.min(this.rate, Math.max(MIN_RATE, this.recent.rateAt(time, SECOND)));
    // A guess that has stood for some time is as good as proven.
    const isBelieved = this.cause ?? time - this.pacedSince > UNNEEDED_AFTER / 2;
    return this.isProven || (isBelieved && !this.trial) ? this.rate : Infinity;
  }

  /** Whether there is a rate for such failures, whether or not it is known to help yet. */
  isFor(signal: Signal): boolean {
    return this.signal === signal && (this.isProven || !this.comesByChance(signal));
  }

  comesByChance(signal: Signal): boolean {
    return (this.chance[signal] ?? 0) > TOLERATED.usual;
  }

  /** Takes an attempt that tells something of the rate. `areSameCalls` is whether it is the same calls that keep failing. */
  record(sample: Sample, areSameCalls: boolean, mayRise: boolean): void {
    if (sample.waiting > 0) this.neededAt = sample.endedAt;
    if (sample.startedAt < this.setAt) return;
    const { trial } = this;
    if (this.signal) this.adjust(sample, trial?.before.signal ?? this.signal, mayRise);
    if (trial) this.conclude(trial.before, trial.rate, sample);
    else this.watch(sample, areSameCalls);
    const isUnneeded = sample.endedAt - Math.max(this.neededAt, this.lockouts.ceilingUntil) > UNNEEDED_AFTER;
    if (isUnneeded && this.rate < Infinity) this.lift();
  }

  /** Attempts are turned away faster than they can be judged. Says whether they now set a rate. */
  guess(signal: Signal, time: number): boolean {
    const rate = this.recent.rateAt(time, SHORTEST_SPAN);
    if (this.rate === Infinity && rate > 0 && !this.comesByChance(signal)) this.setRate(rate, signal, time);
    return this.isFor(signal);
  }

  /** `probe` has ended a pause for failures like `last`. One alone may have been an outage, unless it blamed our rate. */
  resume(probe: Sample, since: number, length: number, { signal, blamesRate }: Sample): void {
    const { recent, lockouts } = this;
    const { endedAt } = probe;
    const { accepted, hasPaused } = recent;
    const [active, isLockout] = [since - recent.resumedAt, length > SECOND];
    const seen = isLockout ? recent.rateAt(since, SECOND) : recent.rateAt(since + length, SHORTEST_SPAN);
    const isRepeat = hasPaused && active < Math.max(SECOND, length);
    [this.neededAt, this.failedAt, this.stretch] = [endedAt, endedAt, undefined];
    recent.resume(probe, length < SHORTEST_SPAN);
    const isLimit = this.signal ? signal === this.signal : isRepeat || blamesRate;
    // The probe itself is among those that were accepted.
    const isUnknown = accepted <= 1 && (isLockout || (this.rate === Infinity && !blamesRate));
    if (!isLimit || isUnknown || !isTurnedAway(signal) || this.comesByChance(signal)) return;
    const rate = Math.min(this.rate, seen);
    if (!isLockout)
      return this.setRate(this.rate < Infinity ? Math.max(rate, this.rate / 2) : rate, signal, endedAt);
    // A first lockout may have cost less than slowing down would.
    if (lockouts.lastAccepted > 0 || (length > active && (isRepeat || blamesRate)))
      this.setRate(lockouts.record(accepted, active, rate, length, endedAt), signal, endedAt);
    lockouts.lastAccepted = accepted;
    this.isProven ||= isRepeat;
  }

  private toleratedOf(signal: Signal, { waiting, isBackground }: Sample): number {
    const chance = this.chance[signal] ?? 0;
    const isHigh = signal === 'error' || (waiting > POOL && !isBackground && !this.trial);
    const forFairness = this.trial ? 0 : Math.min(TOLERATED.high, FAIR_FAILURES / this.rate);
    return chance + (1 - chance) * (TOLERATED[isHigh ? 'high' : 'usual'] + forFairness);
  }

  private adjust(sample: Sample, signal: Signal, mayRise: boolean): void {
    const { startedAt, endedAt, waiting } = sample;
    const { rate, lockouts, trial } = this;

    const [failed, tolerated] = [sample.signal === signal, this.toleratedOf(signal, sample)];
    // The steps of one window, or of the time that a failure takes to show, come to the whole rate.
    const horizon = Math.max(SECOND, failed ? 2 * (endedAt - startedAt) : 0, lockouts.windowSize / rate);
    const step = Math.min(1 / horizon, MAX_STEP * rate);
    if (failed) {
      this.failedAt = endedAt;
      const floor = Math.max(MIN_RATE, trial || !this.isProven ? TRIAL_FLOOR * this.peakRate : 0);
      this.rate = Math.max(Math.min(rate, floor), rate - step * (1 - tolerated));
    } else if (waiting > 0 && mayRise) {
      const quiet = (endedAt - Math.max(this.failedAt, lockouts.ceilingUntil)) / horizon;
      const gain = Math.max(tolerated, Math.min(MAX_GAIN, TOLERATED.usual * quiet));
      this.rate = Math.min(rate + step * gain, lockouts.ceilingAt(endedAt));
      if (this.isProven && !trial) this.peakRate = Math.max(this.peakRate, this.rate);
    }
  }

  /** Starts a trial if clearly more fail than should. */
  private watch(sample: Sample, areSameCalls: boolean): void {
    if (sample.signal !== 'success') this.stretch ??= new Stretch(sample.signal, sample.endedAt);
    const { stretch } = this;
    const isComplete = stretch?.add(sample);
    // In the background, quick refusals would make room for the next attempt as fast as they come.
    if (stretch?.isFlood && sample.isBackground && isTurnedAway(stretch.signal) && !isComplete)
      this.guess(stretch.signal, sample.endedAt);
    if (!stretch || !isComplete) return;
    this.stretch = undefined;
    const { signal, share, answers, accepted } = stretch;
    const [chance, tolerated] = [this.chance[signal] ?? 0, this.toleratedOf(signal, sample)];
    const margin = 2 * Math.sqrt((tolerated * (1 - tolerated)) / answers) + TOLERATED.usual * (1 - tolerated);
    // A share that is only a little too high shows as a rate that keeps falling.
    const isFalling = signal === this.signal && this.rate < TRIAL_FLOOR * this.peakRate;
    if (areSameCalls && !this.isProven) {
      if (signal === this.signal) this.lift();
    } else if (share > tolerated + (isFalling ? 0 : margin)) {
      this.trial = { before: stretch, rate: this.rate };
      this.setRate(Math.min(this.rate, accepted / (1 - chance)), this.signal ?? signal, sample.endedAt);
    } else if (signal === this.signal && share > chance + TOLERATED.usual / 2) this.isProven = true;
    else if (chance > 0) this.chance[signal] = (chance + share) / 2;
  }

  private conclude(before: Stretch, rateBefore: number, sample: Sample): void {
    const { signal, share } = before;
    const verdict = before.compare(sample.signal, this.rate, this.toleratedOf(signal, sample));
    if (verdict) this.trial = undefined;
    if (verdict === 'helps') [this.signal, this.isProven] = [signal, true];
    if (verdict !== 'in vain') return;
    this.chance[signal] = share;
    // Others that share a limit make it look like chance, and background work has no need to flood it.
    if (this.signal !== signal || (this.isProven && sample.isBackground))
      this.setRate(rateBefore, this.signal, sample.endedAt);
    else this.lift();
  }

  private setRate(rate: number, signal: Signal | undefined, time: number): void {
    if (this.rate === Infinity) this.pacedSince = time;
    this.rate = this.peakRate = Math.max(MIN_RATE, rate);
    this.setAt = this.neededAt = this.failedAt = time;
    [this.signal, this.stretch] = [signal, undefined];
  }

  private lift(): void {
    [this.rate, this.signal, this.isProven] = [Infinity, undefined, false];
    [this.trial, this.lockouts] = [undefined, new Lockouts()];
  }
}
