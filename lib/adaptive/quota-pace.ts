// A quota counts requests in time, so throttling answers set a rate, starting from what was accepted in the last
// second. Each one takes a call a second off it, and each accepted attempt adds a sixteenth of that. The rate
// settles where about one request in 17 is throttled, however the server counts and however many share the quota.
import { SECOND, type Sample } from './sample.js';
import { ThrottledRun } from './throttled-run.js';

const GAIN = 0.06;
// While calls are being refused, a wasted request costs less than quota that is left unused.
const EAGER_GAIN = 0.4;
const MAX_GAIN = 0.5;
const MIN_RATE = 0.5 / SECOND;
// Fewer throttling answers than this are left to their retries.
const EVIDENCE = 5;
const UNNEEDED_AFTER = 10 * SECOND;

/** A moment, and how many attempts had started by then. */
interface Mark {
  readonly time: number;
  readonly number: number;
}

const NEVER: Mark = { time: -Infinity, number: 0 };

export class QuotaPace {
  rate = Infinity;
  private readonly run = new ThrottledRun();
  /** One to two seconds ago, or the end of the last silence. */
  private recent = NEVER;
  private latest = NEVER;
  /** The first of the throttling answers that have not yet set a rate. */
  private firstThrottled = NEVER;
  private throttled = 0;
  /** Where a window of over a second is thought to have begun. */
  private window = NEVER;
  /** What was being accepted amid scattered throttling, which may have nothing to do with our rate. */
  private onceAccepted = 0;
  private pacedSince = 0;
  private throttledAt = 0;
  private neededAt = 0;

  /** The least time from one start to the next. */
  intervalAt(time: number): number {
    return Math.max(1 / this.rate, this.run.gapAt(time));
  }

  started(time: number, number: number): void {
    if (time - this.latest.time < SECOND) return;
    const mark = { time, number };
    this.recent = time - this.latest.time < 2 * SECOND ? this.latest : mark;
    this.latest = mark;
  }

  record(sample: Sample): void {
    const { startedAt, endedAt, number } = sample;
    const isThrottled = sample.signal === 'throttled';
    if (isThrottled) this.run.extend(sample);
    else if (this.run.endWith(sample)) this.window = { time: startedAt, number };

    if (this.rate === Infinity) {
      if (isThrottled) this.considerPacing(sample);
    } else if (startedAt > this.pacedSince) {
      if (isThrottled || sample.waiting > 0) this.neededAt = endedAt;
      if (isThrottled) this.lower(sample);
      else if (sample.waiting > 0) this.raise(sample);
      else if (endedAt - this.neededAt > UNNEEDED_AFTER) this.rate = Infinity;
    }
  }

  private considerPacing({ startedAt, endedAt, number }: Sample): void {
    if (startedAt - this.firstThrottled.time > 5 * SECOND)
      [this.firstThrottled, this.throttled] = [{ time: startedAt, number }, 0];
    const { recent, firstThrottled } = this;
    const throttled = ++this.throttled;
    const sent = number - firstThrottled.number + 1;
    const elapsed = startedAt - firstThrottled.time;
    if (this.run.count >= EVIDENCE) {
      const accepted = Math.max(EVIDENCE, number - recent.number - throttled);
      this.rate = accepted / Math.max(SECOND, startedAt - recent.time);
      // It is only a guess, so the rate climbs fast until it is throttled again.
      [this.onceAccepted, this.throttledAt] = [0, -Infinity];
    } else if (elapsed >= SECOND && throttled >= Math.max(EVIDENCE, GAIN * sent)) {
      this.rate = this.onceAccepted = Math.max(MIN_RATE, (sent - throttled) / elapsed);
      this.throttledAt = endedAt;
    } else return;
    this.pacedSince = this.neededAt = endedAt;
    this.window = recent;
  }

  /** One call a second; less if the rate is low, or answers are so slow that larger steps would overshoot. */
  private get step(): number {
    return Math.min(1 / Math.max(SECOND, 2 * this.run.latency), this.rate / 8);
  }

  private lower({ endedAt, number }: Sample): void {
    const { run, window } = this;
    // A long window gives its size away: a little over its average will fill the next.
    if (run.span > SECOND) this.rate = (1.3 * (number - run.count - window.number)) / (endedAt - window.time);
    // The rate is not to blame for a window that was spent before it was set, nor while the gap is the slower.
    else if (run.began > this.pacedSince && run.gap * this.rate < 1)
      this.rate -= this.step * (run.count > 2 ? 2 : 1);
    this.rate = Math.max(MIN_RATE, this.rate);
    this.throttledAt = endedAt;
  }

  private raise({ endedAt, refusing }: Sample): void {
    const isBelowOnce =
      this.rate < this.onceAccepted * Math.exp((this.pacedSince - endedAt) / (120 * SECOND));
    // The longer it has gone without throttling, the likelier it is that the quota has grown.
    const gain = GAIN * Math.max(1, (endedAt - this.throttledAt) / (1.5 * SECOND));
    this.rate += this.step * Math.min(MAX_GAIN, Math.max(gain, refusing || isBelowOnce ? EAGER_GAIN : 0));
  }
}
