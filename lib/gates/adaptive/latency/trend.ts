// Tells a queue that is growing from a service that has turned slow: the latency of the first keeps climbing, while
// that of the second steps up and stays there.
import type { LatencyRound } from './round.js';
import type { Sample } from '../sample.js';

// Latency has risen if it is up by this share of itself, and by this share of the timeout on top.
const RISE = 0.2;
const MARGIN = 0.04;
// After this many timeouts, a step with no second one is the new usual.
const SETTLES_AFTER = 5;
const SMOOTHING = 0.1;

export class LatencyTrend {
  /** The latency of the faster answers when there is no queue. */
  usual = Infinity;
  /** The first round that was slower than usual. */
  private step: LatencyRound | undefined = undefined;

  private isAboveStep = false;

  /** Takes a round that ran with no limit, and says whether latency has left the usual and then climbed again. */
  isClimbing(round: LatencyRound, { endedAt, timeout }: Sample): boolean {
    const { fast } = round;
    const isAbove = (latency: number) =>
      fast > latency + Math.min(RISE * latency + MARGIN * timeout, (timeout - latency) / 2);
    // The first round may have met a queue already.
    if (this.usual === Infinity) [this.usual, this.step] = [round.fastest, round];
    else if (!isAbove(this.usual)) this.settleAt(this.usual + SMOOTHING * (fast - this.usual));
    else {
      const step = (this.step ??= round);
      // One round may be slow by chance.
      const wasAbove = this.isAboveStep;
      this.isAboveStep = isAbove(step.median);
      if (this.isAboveStep) return wasAbove;
      if (endedAt - step.began > SETTLES_AFTER * timeout) this.settleAt(fast);
    }
    return false;
  }

  settleAt(latency: number): void {
    this.usual = latency;
    this.step = undefined;
    this.isAboveStep = false;
  }
}
