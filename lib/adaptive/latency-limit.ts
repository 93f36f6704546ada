// A server that queues answers ever later, until it works only for callers that have left. So when even the faster
// answers keep slowing, the calls at once are limited to what keeps them well inside the timeout. Latency that
// steps up and stays there, or that a lower limit does not bring down, is no queue: it is the new usual.
import { LatencyRound } from './latency-round.js';
import type { Sample } from './sample.js';

// As shares of the timeout, not of the usual latency: clients with different targets would starve each other.
const ALARMING = 0.28;
const TARGET = 0.4;
const CUT = 0.7;
const MIN_LIMIT = 2;
const MAX_FUTILE_CUTS = 5;

export class LatencyLimit {
  /** Attempts at once. */
  limit = Infinity;
  private throughput = 0;
  /** Whether it has answered late. Timeouts alone may be an outage, which says nothing of its capacity. */
  private hasQueued = false;
  /** The faster answers' latency with no queue, and the lowest that this has been. */
  private usual = Infinity;
  private best = Infinity;
  private round: LatencyRound | undefined = undefined;
  /** Set while latency is above the usual, and there is no limit yet. */
  private rise: { readonly from: number; readonly at: number } | undefined = undefined;
  /** The cuts in a row that have not lowered latency, and how things stood before them. */
  private futile: { cuts: number; readonly latency: number; readonly limit: number } | undefined = undefined;
  private cutAt = -Infinity;
  private neededAt = 0;

  /** The rate that the dependency is known to be held to. */
  get capacity(): number {
    return this.hasQueued ? this.throughput : Infinity;
  }

  /** Takes successes and timeouts only, since an error often skips the queue. */
  record(sample: Sample): void {
    const { startedAt, endedAt, timeout, running } = sample;
    if (sample.waiting > 0) this.neededAt = endedAt;
    // What started before a cut cannot show its effect.
    if (startedAt < this.cutAt || timeout === Infinity) return;
    const round = (this.round ??= new LatencyRound(this.limit === Infinity ? startedAt : endedAt, running));
    round.add(sample, this.targetFor(timeout));
    if (!round.hasEnough || (endedAt - round.began < timeout / 10 && this.usual < Infinity)) return;
    this.round = new LatencyRound(endedAt, running);
    this.judge(round, sample);
  }

  private targetFor(timeout: number): number {
    const { usual } = this;
    if (usual === Infinity) return 0;
    const aboveUsual = Math.min(1.35 * usual, usual + TARGET * (timeout - usual));
    return Math.max(aboveUsual, timeout * (this.limit === Infinity ? ALARMING : TARGET));
  }

  private judge(round: LatencyRound, sample: Sample): void {
    const { endedAt, timeout } = sample;
    const elapsed = Math.max(1, endedAt - round.began);
    const fast = round.fast ?? timeout;
    const isTimingOut = round.successes < round.answers / 2;
    if (round.successes > 0) this.learn(fast, round.answers / elapsed, elapsed / timeout);
    const target = this.targetFor(timeout);

    if (this.limit === Infinity) {
      // The last answers to a burst are its slowest, but by then few calls are left running.
      const isDraining = sample.running < 0.9 * round.runningAtFirst;
      const isRising = this.followRise(fast, sample);
      if (fast <= target || isDraining || !(isRising || isTimingOut)) return;
    } else if (fast <= target) return this.raise(fast, elapsed, target, sample);

    this.hasQueued ||= round.lastLatency > target;
    if (isTimingOut) [this.usual, this.futile] = [this.best, undefined];
    else if (this.givesUpCutting(fast, sample)) return;
    this.cut(round, isTimingOut, endedAt);
  }

  private learn(fast: number, rate: number, weight: number): void {
    this.throughput += (rate - this.throughput) * (this.throughput === 0 ? 1 : Math.min(0.3, weight));
    if (fast < this.usual) this.usual = this.usual === Infinity ? fast : (3 * this.usual + fast) / 4;
    this.best = Math.min(this.best, this.usual);
  }

  /** Whether latency has left the usual, and then climbed again. */
  private followRise(fast: number, { endedAt, timeout }: Sample): boolean {
    if (fast < 1.25 * this.usual + timeout / 30) this.rise = undefined;
    else {
      const { from, at } = (this.rise ??= { from: fast, at: endedAt });
      if (
        fast > from + Math.min(0.35 * from + timeout / 20, (timeout - from) / 3) &&
        fast > this.targetFor(timeout)
      )
        return true;
      if (endedAt - at > 5 * timeout) [this.usual, this.rise] = [fast, undefined];
    }
    return false;
  }

  private raise(
    fast: number,
    elapsed: number,
    target: number,
    { endedAt, timeout, running, waiting }: Sample,
  ): void {
    const { limit } = this;
    this.futile = undefined;
    if (waiting > 0) {
      // Near the target, a client with a small limit gains most, so that clients end up with equal shares.
      const step =
        fast < Math.max(target / 3, 1.2 * this.usual) ? limit / 4 : Math.max(1.5 / limit, limit / 20);
      this.limit = Math.min(limit + (step * elapsed) / Math.max(fast, 1), Math.max(limit, 2 * running + 2));
    } else if (endedAt - this.neededAt > 2 * timeout) [this.limit, this.hasQueued] = [Infinity, false];
  }

  private givesUpCutting(fast: number, { running }: Sample): boolean {
    if (this.futile === undefined || fast < 0.85 * this.futile.latency)
      this.futile = { cuts: 0, latency: fast, limit: Math.min(this.limit, 2 * running + 2) };
    if (++this.futile.cuts <= MAX_FUTILE_CUTS) return false;
    [this.usual, this.limit, this.futile] = [fast, this.futile.limit, undefined];
    return true;
  }

  private cut({ answers, totalLatency }: LatencyRound, isTimingOut: boolean, time: number): void {
    // By Little's law. The count of running attempts would include a queue that has yet to show in the answers.
    const busy = (this.throughput * totalLatency) / answers;
    const inUse = this.limit === Infinity || isTimingOut ? busy : 1.5 * busy;
    this.limit = Math.max(MIN_LIMIT, CUT * Math.min(this.limit, inUse));
    this.neededAt = this.cutAt = time;
    this.round = this.rise = undefined;
  }
}
