// A quota counts requests in time, so throttling answers set a rate, starting from what was accepted in the last
// second. Each one takes a call a second off it, and each accepted attempt adds a sixteenth of that. The rate
// settles where about one request in 17 is throttled, however the server counts and however many share the quota.
import { ChanceThrottling } from './chance-throttling.js';
import { SECOND, stepFor, type Sample } from '../sample.js';
import { KeyedThrottling } from './keyed-throttling.js';
import { ThrottledRun } from './throttled-run.js';

// What an accepted attempt adds, in steps.
const GAIN = 0.06;
// While calls are being refused, a wasted request costs less than quota that is left unused.
const EAGER_GAIN = 0.4;
// After this long with no throttling the quota may have grown, and the gain grows too.
const QUIET = 1.5 * SECOND;
const MAX_GAIN = 0.5;
// Accepted attempts must more than make up for the throttling that comes at any rate.
const ABOVE_CHANCE = 1.5;
// A long window gives its size away, and this much over its average will fill the next.
const ABOVE_AVERAGE = 1.3;
const MIN_RATE = 0.5 / SECOND;
// Fewer throttling answers than this, in this time, are left to their retries.
const EVIDENCE = 5;
const EVIDENCE_LASTS = 5 * SECOND;
// The quota has run out after so many in a row, or when so many are this share of what was sent.
const SPENT = { inARow: 10, count: 7, share: 0.7 };
const MAX_MARKS = 5;
const UNNEEDED_AFTER = 10 * SECOND;

/** A moment, and how many attempts had started by then. */
interface Mark {
  readonly time: number;
  readonly number: number;
}

const NEVER: Mark = { time: -Infinity, number: 0 };

export class QuotaPace {
  rate = Infinity;
  private chance = new ChanceThrottling();
  private readonly keyed = new KeyedThrottling();
  private readonly run = new ThrottledRun();
  /** One for each of the last few seconds since the last silence, from the newest. */
  private marks = [NEVER];
  /** The first of the throttling answers that have not yet set a rate. */
  private firstThrottled = NEVER;
  private throttled = 0;
  /** Where the last run of throttling ended, and the last of over a second, which is where a long window began. */
  private runEnd = NEVER;
  private window = NEVER;
  private pacedSince = 0;
  private throttledAt = 0;
  private neededAt = 0;

  get isProbing(): boolean {
    return this.run.gap > 0;
  }

  /** Whether what is throttled would be so at any rate. */
  get isInVain(): boolean {
    return this.chance.isFound || this.keyed.isFound;
  }

  /** The least time from one start to the next. */
  intervalAt(time: number): number {
    const gap = this.run.gapAt(time);
    return Math.max(1 / this.rate, gap > 0 && !this.chance.explains(this.run.count) ? gap : 0);
  }

  started(time: number, number: number): void {
    const since = time - (this.marks[0] as Mark).time;
    if (since < SECOND) return;
    this.marks = [{ time, number }, ...this.marks.slice(0, since < 2 * SECOND ? MAX_MARKS - 1 : 0)];
  }

  record(sample: Sample): void {
    const { startedAt, endedAt, number } = sample;
    const isThrottled = sample.signal === 'throttled';
    this.keyed.record(sample);
    if (this.keyed.isFound) return this.letGo(sample);
    if (isThrottled) this.run.extend(sample);
    else if (this.run.isEndedBy(sample)) {
      this.runEnd = { time: startedAt, number };
      if (this.run.isUnderWay && startedAt - this.run.began > SECOND) this.window = this.runEnd;
      this.run.end();
    }

    if (this.rate === Infinity) {
      if (isThrottled) this.considerPacing(sample);
    } else if (startedAt > this.pacedSince) {
      if (isThrottled || sample.waiting > 0) this.neededAt = endedAt;
      this.rate = this.chance.record(sample, this.rate);
      if (isThrottled) this.lower(sample);
      else if (sample.waiting > 0) this.raise(sample);
      else if (endedAt - this.neededAt > UNNEEDED_AFTER) this.lift();
    }
  }

  private lift(): void {
    this.rate = Infinity;
    this.chance = new ChanceThrottling();
  }

  /** By degrees, since a flood would lose calls if the quota is everyone's after all. */
  private letGo({ waiting }: Sample): void {
    this.run.end();
    this.rate = waiting > 0 ? this.rate + stepFor(Infinity, 0) : Infinity;
  }

  private considerPacing({ startedAt, endedAt, number }: Sample): void {
    if (startedAt - this.firstThrottled.time > EVIDENCE_LASTS) {
      [this.firstThrottled, this.throttled] = [{ time: startedAt, number }, 0];
      this.window = this.marks.find(({ time }) => time <= startedAt - SECOND) ?? (this.marks.at(-1) as Mark);
    }
    const { window, firstThrottled } = this;
    const throttled = ++this.throttled;
    const sent = number - firstThrottled.number + 1;
    const elapsed = startedAt - firstThrottled.time;
    if (this.run.count >= SPENT.inARow || (throttled >= SPENT.count && throttled >= SPENT.share * sent)) {
      const accepted = Math.max(EVIDENCE, number - window.number - throttled);
      this.rate = accepted / Math.max(SECOND, startedAt - window.time);
      // It is only a guess, so the rate climbs fast until it is throttled again.
      this.throttledAt = -Infinity;
    } else if (elapsed >= SECOND && throttled >= Math.max(EVIDENCE, GAIN * sent)) {
      this.rate = Math.max(MIN_RATE, (sent - throttled) / elapsed);
      this.throttledAt = endedAt;
    } else return;
    this.pacedSince = this.neededAt = endedAt;
    this.chance = new ChanceThrottling();
  }

  private lower({ startedAt, endedAt, number }: Sample): void {
    const { run, rate, chance } = this;
    const acceptedSince = (mark: Mark, until: number) =>
      (number - run.count - mark.number) / (until - mark.time);
    const isSpent = !chance.explains(run.count);
    if (isSpent && run.span > SECOND) this.rate = ABOVE_AVERAGE * acceptedSince(this.window, endedAt);
    // The rate is not to blame for a window that was spent before it was set, nor while the gap is the slower.
    else if (run.began > this.pacedSince && !(isSpent && run.gap * rate >= 1)) {
      const steps = (isSpent && run.isUnderWay ? 2 : 1) * (1 - chance.share);
      // However many were under way when the window ran out, it has shown what it takes.
      const shown = run.isUnderWay ? Math.min(rate, acceptedSince(this.runEnd, startedAt)) || 0 : 0;
      this.rate = Math.max(shown, rate - steps * stepFor(rate, 2 * run.latency));
    }
    this.rate = Math.max(MIN_RATE, this.rate);
    this.throttledAt = endedAt;
  }

  private raise({ endedAt, refusing }: Sample): void {
    const grown = GAIN * Math.max(1, (endedAt - this.throttledAt) / QUIET);
    const gain = Math.min(MAX_GAIN, Math.max(grown, refusing ? EAGER_GAIN : 0));
    // A low rate takes small steps, unless it is plainly too low.
    const step = stepFor(grown < MAX_GAIN ? this.rate : Infinity, 2 * this.run.latency);
    this.rate += (gain + ABOVE_CHANCE * this.chance.share) * step;
  }
}
