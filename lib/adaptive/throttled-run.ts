// When attempt after attempt is throttled, the quota's window is spent, and nothing says for how long that we can
// trust: a hint is often rounded up, and to obey it with every call would waste the next window. So attempts are
// spaced by a share of the time that the run has lasted, until one is accepted.
import { SECOND, type Sample } from './sample.js';

const MAX_GAP = 2 * SECOND;

export class ThrottledRun {
  count = 0;
  began = 0;
  /** From the start of its first attempt to the start of its latest. */
  span = 0;
  /** How long the latest throttling answer took. */
  latency = 0;
  gap = 0;
  private gapUntil = 0;
  private last = 0;

  /** A probe that is not throttled in the usual time has been accepted, however long its answer takes. */
  gapAt(time: number): number {
    return time < this.gapUntil ? this.gap : 0;
  }

  extend({ number, startedAt, endedAt, refusing }: Sample): void {
    // Answers come out of order, so a longer run may skip more numbers.
    if (this.count === 0 || number > this.last + 1 + this.count / 4)
      [this.count, this.began] = [0, startedAt];
    this.last = this.count++ === 0 ? number : Math.max(this.last, number);
    this.span = startedAt - this.began;
    this.latency = endedAt - startedAt;
    this.gap = this.count < 3 ? 0 : Math.min(MAX_GAP, this.span / (refusing ? 20 : 4));
    this.gapUntil = endedAt + this.gap + 2 * this.latency;
  }

  /** Ends the run if `accepted` started after it. Says whether it was one of over a second. */
  endWith(accepted: Sample): boolean {
    if (this.count === 0 || accepted.number < this.last) return false;
    const wasLong = this.count > 2 && accepted.startedAt - this.began > SECOND;
    this.count = this.gap = this.span = 0;
    return wasLong;
  }
}
