// A dependency that turns attempts away sets a rate, starting from what it accepted. Each failure takes a step off it, and
// each success adds a small part of a step. So it settles where a small share fails, however the server counts and however
// many clients share it.
import { SECOND, type Sample } from '../sample.js';
import { Lockouts } from './lockouts.js';
import { Trial, type Stretch } from './trial.js';

// The share of failures at which the rate holds still, of the attempts that chance spares.
const TOLERATED = 0.08;
const MAX_STEP = 1 / 8;
// With no failure for this long, the limit may have risen. What a success adds then grows, up to this part of a step.
const QUIET = SECOND;
const MAX_GAIN = 0.7;
const MIN_RATE = 0.1 / SECOND;
// A stretch of attempts is judged once it has lasted a second, and this many have failed.
const EVIDENCE = 6;
// A trial keeps the rate above this share of what was accepted.
const TRIAL_FLOOR = 0.5;
const CHANCE_FADES_IN = 120 * SECOND;
export const UNNEEDED_AFTER = 10 * SECOND;

/** A moment, and how many attempts had started and failed by then. */
interface Mark {
  readonly time: number;
  readonly number: number;
  readonly failures: number;
}

export class Pace {
  rate = Infinity;
  /** Why there is a rate, once it is known to help. */
  cause: 'throttled' | 'overloaded' | undefined = undefined;
  /** The share of attempts that fails at any rate. */
  chance = 0;
  private trial: Trial | undefined = undefined;
  private lockouts = new Lockouts();
  private starts = 0;
  private failures = 0;
  /** The last two seconds' starts, the first failure that is not judged yet, and the end of the last pause. */
  private seconds: Mark[] = [];
  private stretch: Mark | undefined = undefined;
  private resumed: Mark | undefined = undefined;
  private pauseEndedAt = -Infinity;
  private beforePause = { accepted: 0, rate: 0 };
  private setAt = 0;
  private failedAt = 0;
  private neededAt = 0;

  started(time: number, number: number): void {
    this.starts = number;
    const latest = this.seconds[1];
    if (latest && time - latest.time < SECOND) return;
    const mark = { time, number: number - 1, failures: this.failures };
    this.seconds = [latest ?? mark, mark];
    this.resumed ??= mark;
  }

  record(sample: Sample, isPaused: boolean): void {
    const { signal, startedAt, endedAt, waiting } = sample;
    const failed = signal !== 'success';
    if (failed) this.failures++;
    if (isPaused || startedAt < this.setAt) return;
    if (this.rate < Infinity) {
      if (failed || waiting > 0) this.neededAt = endedAt;
      this.adjust(sample);
      const verdict = this.trial?.record(failed, this.rate);
      if (verdict) this.conclude(verdict, endedAt);
      if (endedAt - this.neededAt > UNNEEDED_AFTER && this.lockouts.ceilingAt(endedAt) === Infinity)
        this.lift();
    }
    if (failed && !this.trial) this.watch(sample);
  }

  /** Every attempt since the one numbered `first`, at `since`, has failed. */
  paused(since: number): void {
    const acceptedSince = (mark: Mark) => this.starts - mark.number - (this.failures - mark.failures);
    const {
      resumed,
      seconds: [second],
    } = this;
    if (resumed === undefined || second === undefined) return;
    const recent = resumed.time > second.time ? resumed : second;
    const rate = acceptedSince(recent) / Math.max(SECOND, since - recent.time);
    this.beforePause = {
      accepted: acceptedSince(resumed),
      rate: Math.min(this.rate, Math.max(rate, MIN_RATE)),
    };
  }

  /** The pause that began at `since` is over. A single one may have been an outage, unless it was throttling. */
  resume({ startedAt, endedAt, number }: Sample, since: number, isThrottling: boolean): void {
    const { accepted, rate } = this.beforePause;
    const length = startedAt - since;
    const isRepeat = since - this.pauseEndedAt < Math.max(SECOND, length);
    this.pauseEndedAt = endedAt;
    this.resumed = { time: startedAt, number: number - 1, failures: this.failures };
    this.stretch = undefined;
    if (accepted <= 0 || !(isThrottling || isRepeat || this.cause)) return;
    const wasPaced = this.rate < Infinity;
    const next = this.lockouts.record(
      accepted,
      wasPaced && length < SECOND ? this.rate : rate,
      length,
      endedAt,
      isThrottling,
    );
    if (next !== this.rate) this.setRate(next, endedAt);
    this.trial = undefined;
    this.cause ??= isThrottling ? 'throttled' : 'overloaded';
  }

  private get tolerated(): number {
    return this.chance + TOLERATED * (1 - this.chance);
  }

  private adjust({ signal, startedAt, endedAt, waiting }: Sample): void {
    const { rate, tolerated, lockouts, trial } = this;
    // The steps of one window, or of the time that an answer takes, come to the whole rate.
    const horizon = Math.max(SECOND, 2 * (endedAt - startedAt), lockouts.windowSize / rate);
    const step = Math.min(1 / horizon, MAX_STEP * rate);
    if (signal !== 'success') {
      this.failedAt = endedAt;
      const floor = Math.max(MIN_RATE, TRIAL_FLOOR * (trial?.before.accepted ?? 0));
      this.rate = Math.max(Math.min(rate, floor), rate - step * (1 - tolerated));
    } else if (waiting > 0) {
      const quiet =
        (endedAt - Math.max(this.failedAt, lockouts.ceilingUntil)) / Math.max(QUIET, step > 0 ? 1 / step : 0);
      const gain = Math.max(tolerated, Math.min(MAX_GAIN, TOLERATED * quiet));
      this.rate = Math.min(rate + step * gain, lockouts.ceilingAt(endedAt));
    }
  }

  /** Starts a trial if clearly more fail than should. */
  private watch({ signal, number, startedAt, endedAt }: Sample): void {
    const from = (this.stretch ??= { time: startedAt, number: number - 1, failures: this.failures - 1 });
    const [failures, elapsed] = [this.failures - from.failures, startedAt - from.time];
    if (failures < EVIDENCE || elapsed < SECOND) return;
    this.stretch = undefined;
    this.chance *= Math.exp(-elapsed / CHANCE_FADES_IN);
    const sent = Math.max(failures + 1, number - from.number);
    const stretch: Stretch = { share: failures / sent, accepted: (sent - failures) / elapsed };
    const { tolerated } = this;
    const noise = Math.sqrt((tolerated * (1 - tolerated)) / sent);
    if (stretch.share < tolerated + 2 * noise + TOLERATED) return;
    this.trial = new Trial(stretch, tolerated);
    this.setRate(Math.min(this.rate, stretch.accepted / (1 - this.chance)), endedAt);
    if (signal === 'throttled' && this.chance < TOLERATED) this.cause = 'throttled';
  }

  private conclude(verdict: 'helps' | 'in vain', time: number): void {
    const { share, accepted } = (this.trial as Trial).before;
    this.trial = undefined;
    if (verdict === 'helps') return void (this.cause ??= 'overloaded');
    this.chance = share;
    if (this.cause) this.setRate(accepted / (1 - share), time);
    else this.lift();
  }

  private setRate(rate: number, time: number): void {
    this.rate = Math.max(MIN_RATE, rate);
    this.setAt = this.neededAt = this.failedAt = time;
  }

  private lift(): void {
    [this.rate, this.cause, this.trial, this.lockouts] = [Infinity, undefined, undefined, new Lockouts()];
  }
}
