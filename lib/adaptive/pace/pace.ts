// A dependency that turns attempts away sets a rate, starting from what it accepted. Each failure takes a step off it, and
// each success adds a small part of a step. So it settles where a small share fails, however the server counts and however
// many clients share it.
import { isTurnedAway, POOL, SECOND, type Sample, type Signal } from '../sample.js';
import { Lockouts } from './lockouts.js';
import { Recent } from './recent.js';
import { Stretch } from './stretch.js';
import { Trial } from './trial.js';

// The share of failures at which the rate holds still, of the attempts that chance spares. The second is for while
// callers pile up, when a wasted request costs less than unused capacity.
const TOLERATED = 0.08;
const TOLERATED_IN_BACKLOG = 0.18;
const MAX_STEP = 1 / 8;
// While nothing fails, the limit may have risen. What a success adds then grows, up to this part of a step.
const MAX_GAIN = 0.7;
const MIN_RATE = 0.1 / SECOND;
// Until a rate is known to help, it stays above this share of what was accepted.
const TRIAL_FLOOR = 0.6;
const SHORTEST_SPAN = 100;
// How much of a known share of chance failures each stretch replaces.
const SMOOTHING = 0.2;
export const UNNEEDED_AFTER = 10 * SECOND;

export class Pace {
  rate = Infinity;
  /** How the limit answers. Only such failures move the rate. */
  private signal: Signal | undefined = undefined;
  private isProven = false;
  private isRateBlamed = false;
  /** For each kind of failure: the share that comes at any rate. */
  private readonly chance: Partial<Record<Signal, number>> = {};
  private trial: Trial | undefined = undefined;
  private rateBeforeTrial = Infinity;
  private stretch: Stretch | undefined = undefined;
  private lockouts = new Lockouts();
  private readonly recent = new Recent();

  private pauseEndedAt = -Infinity;
  /** The highest since it was last set. */
  private peakRate = 0;
  private setAt = 0;
  private failedAt = 0;
  private neededAt = 0;

  /** Why there is a rate, once that is believed to help. A server that throttles is taken at its word. */
  get cause(): Signal | undefined {
    return this.isProven || (this.signal === 'throttled' && !this.comesByChance('throttled'))
      ? this.signal
      : undefined;
  }

  /** The rate that the dependency is known to be held to. `isShutOut` is whether a limiter now refuses everything. */
  capacityAt(time: number, isShutOut: boolean): number {
    if (isShutOut) return Math.min(this.rate, Math.max(MIN_RATE, this.recent.rateAt(time, SECOND)));
    return this.cause && (this.isProven || !this.trial) ? this.rate : Infinity;
  }

  /** Whether there is a rate for such failures, whether or not it is known to help yet. */
  isFor(signal: Signal): boolean {
    return this.signal === signal && (this.isProven || !this.comesByChance(signal));
  }

  comesByChance(signal: Signal): boolean {
    return (this.chance[signal] ?? 0) > TOLERATED;
  }

  started(time: number, isInRun: boolean): void {
    this.recent.started(time, isInRun);
  }

  /** `isTelling` is whether it says anything of the rate, and `areSameCalls` whether it is the same calls that keep failing. */
  record(sample: Sample, isTelling: boolean, areSameCalls: boolean): void {
    const { signal, startedAt, endedAt, waiting } = sample;
    if (signal !== 'success') {
      this.recent.failed();
      this.isRateBlamed = sample.blamesRate;
    }
    if (waiting > 0) this.neededAt = endedAt;
    if (!isTelling || startedAt < this.setAt) return;
    const { trial } = this;
    if (this.rate < Infinity) this.adjust(sample);
    if (trial) this.conclude(trial, sample);
    else this.watch(sample, areSameCalls);
    if (
      this.rate < Infinity &&
      endedAt - Math.max(this.neededAt, this.lockouts.ceilingUntil) > UNNEEDED_AFTER
    )
      this.lift();
  }

  /** Attempts are turned away faster than they can be judged. Says whether they now set a rate. */
  guess(signal: Signal, time: number): boolean {
    const accepted = this.recent.rateAt(time, SHORTEST_SPAN);
    if (this.rate === Infinity && accepted > 0 && !this.comesByChance(signal)) {
      this.signal = signal;
      this.setRate(accepted, time);
    }
    return this.isFor(signal);
  }

  /** `probe` has ended a pause for `signal`. One alone may have been an outage, unless it is how the limit answers. */
  resume(probe: Sample, since: number, length: number, signal: Signal): void {
    const { endedAt } = probe;
    const { recent } = this;
    const { accepted, resumedAt } = recent;
    const isLockout = length > SECOND;
    const rate = Math.min(
      this.rate,
      isLockout ? recent.rateAt(since, SECOND) : recent.rateAt(since + length, SHORTEST_SPAN),
    );
    const isRepeat = since - this.pauseEndedAt < Math.max(SECOND, length);
    [this.pauseEndedAt, this.neededAt, this.failedAt, this.stretch] = [endedAt, endedAt, endedAt, undefined];
    recent.resume(probe);
    const isLimit = signal === this.signal || (!this.signal && (isRepeat || this.isRateBlamed));
    // The probe itself is among those that were accepted.
    if (
      !isLimit ||
      !isTurnedAway(signal) ||
      this.comesByChance(signal) ||
      (accepted <= 1 && this.rate === Infinity)
    )
      return;
    let next = this.rate === Infinity ? rate : Math.max(rate, this.rate / 2);
    if (isLockout) {
      const cycle = {
        accepted,
        active: since - resumedAt,
        rate,
        length,
        isBlamed: isRepeat || this.isRateBlamed,
      };
      next = (accepted > 1 ? this.lockouts.record(cycle, endedAt) : undefined) ?? this.rate;
    }
    if (next === Infinity) return;
    this.signal = signal;
    this.isProven ||= isLockout && isRepeat;
    this.setRate(next, endedAt);
  }

  private toleratedOf(signal: Signal, { waiting, isBackground }: Sample): number {
    const chance = this.chance[signal] ?? 0;
    return (
      chance +
      (1 - chance) * (waiting > POOL && !isBackground && !this.trial ? TOLERATED_IN_BACKLOG : TOLERATED)
    );
  }

  private adjust(sample: Sample): void {
    const { signal, startedAt, endedAt, waiting } = sample;
    const { rate, lockouts, trial } = this;
    const limitSignal = trial?.before.signal ?? (this.signal as Signal);
    const tolerated = this.toleratedOf(limitSignal, sample);
    // The steps of one window, or of the time that a failure takes to show, come to the whole rate.
    const horizon = Math.max(
      SECOND,
      signal === limitSignal ? 2 * (endedAt - startedAt) : 0,
      lockouts.windowSize / rate,
    );
    const step = Math.min(1 / horizon, MAX_STEP * rate);
    if (signal === limitSignal) {
      this.failedAt = endedAt;
      const floor = Math.max(MIN_RATE, trial || !this.isProven ? TRIAL_FLOOR * this.peakRate : 0);
      this.rate = Math.max(Math.min(rate, floor), rate - step * (1 - tolerated));
    } else if (waiting > 0 && !sample.yields) {
      const quiet = (endedAt - Math.max(this.failedAt, lockouts.ceilingUntil)) / horizon;
      const gain = Math.max(tolerated, Math.min(MAX_GAIN, TOLERATED * quiet));
      this.rate = Math.min(rate + step * gain, lockouts.ceilingAt(endedAt));
      if (this.isProven && !trial) this.peakRate = Math.max(this.peakRate, this.rate);
    }
  }

  /** Starts a trial if clearly more fail than should. */
  private watch(sample: Sample, areSameCalls: boolean): void {
    const stretch = (this.stretch ??= sample.signal === 'success' ? undefined : new Stretch(sample));
    if (stretch === undefined) return;
    if (!stretch.add(sample)) {
      // Quick refusals would make room for the next attempt as fast as they come.
      if (sample.isBackground && stretch.isFlood && isTurnedAway(stretch.signal))
        this.guess(stretch.signal, sample.endedAt);
      return;
    }
    this.stretch = undefined;
    const { signal, share, answers } = stretch;
    const chance = this.chance[signal] ?? 0;
    const tolerated = this.toleratedOf(signal, sample);
    const noise = Math.sqrt((tolerated * (1 - tolerated)) / answers);
    // A share that is only a little too high shows as a rate that keeps falling.
    const isFalling = signal === this.signal && share > tolerated && this.rate < TRIAL_FLOOR * this.peakRate;
    if (areSameCalls && !this.isProven) {
      if (signal === this.signal) this.lift();
    } else if (isFalling || share > tolerated + 2 * noise + TOLERATED * (1 - tolerated)) {
      this.rateBeforeTrial = this.rate;
      this.trial = new Trial(stretch, chance + (1 - chance) * TOLERATED);
      this.signal ??= signal;
      this.setRate(Math.min(this.rate, stretch.accepted / (1 - chance)), sample.endedAt);
    } else if (signal === this.signal && share > chance + TOLERATED / 2) this.isProven = true;
    else if (chance > 0) this.chance[signal] = chance + SMOOTHING * (share - chance);
  }

  private conclude(trial: Trial, { signal, endedAt }: Sample): void {
    const { before } = trial;
    const verdict = trial.record(signal === before.signal, this.rate);
    if (verdict === undefined) return;
    this.trial = undefined;
    if (verdict === 'helps') [this.signal, this.isProven] = [before.signal, true];
    else {
      this.chance[before.signal] = before.share;
      if (this.signal !== before.signal) this.setRate(this.rateBeforeTrial, endedAt);
      else this.lift();
    }
  }

  private setRate(rate: number, time: number): void {
    this.rate = this.peakRate = Math.max(MIN_RATE, rate);
    this.setAt = this.neededAt = this.failedAt = time;
    this.stretch = undefined;
  }

  private lift(): void {
    [this.rate, this.signal, this.isProven] = [Infinity, undefined, false];
    [this.trial, this.lockouts] = [undefined, new Lockouts()];
  }
}
