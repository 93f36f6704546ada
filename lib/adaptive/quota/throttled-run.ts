// When attempt after attempt is throttled, the quota's window is spent, and nothing says for how long that we can
// trust: a hint is often rounded up, and to obey it with every call would waste the next window. So attempts are
// spaced by a share of the time that the run has lasted, until one is accepted.
import { SECOND, type Sample } from '../sample.js';

const MIN_COUNT = 3;
// The second share is for while calls are being refused, when a wasted request costs less than unused quota.
const GAP_SHARE = 1 / 4;
const EAGER_GAP_SHARE = 1 / 20;
const MAX_GAP = 2 * SECOND;
// Answers come out of order, so a run may skip this share of its numbers.
const SKIPPED = 1 / 4;

export class ThrottledRun {
  count = 0;
  began = 0;
  /** From the start of its first attempt to the start of its latest. */
  span = 0;
  /** How long the latest throttling answer took. */
  latency = 0;
  gap = 0;
  private gapUntil = 0;
  private first = 0;
  private last = 0;

  /** Whether there are enough in a row to call a run. */
  get isUnderWay(): boolean {
    return this.count >= MIN_COUNT;
  }

  /** A probe that is not throttled in the usual time has been accepted, however long its answer takes. */
  gapAt(time: number): number {
    return time < this.gapUntil ? this.gap : 0;
  }

  extend({ number, startedAt, endedAt, refusing }: Sample): void {
    if (this.count === 0 || number > this.last + 1 + SKIPPED * this.count)
      [this.count, this.began, this.first, this.last] = [0, startedAt, number, number];
    this.count++;
    this.first = Math.min(this.first, number);
    this.last = Math.max(this.last, number);
    this.span = startedAt - this.began;
    this.latency = endedAt - startedAt;
    this.gap = this.isUnderWay ? Math.min(MAX_GAP, this.span * (refusing ? EAGER_GAP_SHARE : GAP_SHARE)) : 0;
    this.gapUntil = endedAt + this.gap + 2 * this.latency;
  }

  isEndedBy(accepted: Sample): boolean {
    return this.count > 0 && accepted.number > this.first;
  }

  end(): void {
    this.count = this.gap = this.span = 0;
  }
}
