// A limit rests on the belief that there is a queue. With one, fewer calls at once bring latency down and cost no
// throughput. Without one, it is the other way round.
import type { LatencyRound } from './round.js';
import type { Sample } from '../sample.js';

// A queue is proven when the median falls to the first share of the peak, or the faster answers to the second.
const MEDIAN_FALL = 0.75;
const FAST_FALL = 0.5;
// The share of its best throughput that a limit must keep, and for how many timeouts it may fail to. Clients that
// share a queue take throughput from each other, so more is borne once the queue is proven.
const UNPROVEN = { keeps: 0.8, patience: 1.5 };
const PROVEN = { keeps: 0.3, patience: 8 };
// In timeouts.
const MAX_DOUBT = 4;

export class QueueEvidence {
  /** Whether it has answered late. Timeouts alone may be an outage, which says nothing of its capacity. */
  hasQueued = false;
  isProven = false;
  /** Whether the queue is neither proven nor long believed in. */
  isInDoubt = false;
  isRefuted = false;
  bestThroughput = 0;
  private last: LatencyRound | undefined = undefined;
  private peak = 0;
  private doubtUntil = 0;
  private losingSince = Infinity;

  answeredLate({ endedAt, timeout }: Sample): void {
    if (this.hasQueued) return;
    this.hasQueued = true;
    this.isInDoubt = !this.isProven;
    this.doubtUntil = endedAt + MAX_DOUBT * timeout;
  }

  add(round: LatencyRound, throughput: number, { endedAt, timeout, waiting }: Sample): void {
    const { last } = this;
    // A round's median is known only later. A peak takes two rounds, so that noise does not make one.
    this.isProven ||= last !== undefined && last.median < MEDIAN_FALL * this.peak;
    this.peak = Math.max(this.peak, Math.min(round.fast, last?.fast ?? Infinity, timeout));
    this.isProven ||= round.fast < FAST_FALL * this.peak;
    this.isInDoubt &&= !this.isProven && endedAt < this.doubtUntil;
    this.last = round;

    const { keeps, patience } = this.isProven ? PROVEN : UNPROVEN;
    this.bestThroughput = Math.max(this.bestThroughput, throughput);
    const allowed = round.fast < Infinity ? round.limit / round.fast : Infinity;
    const isLosing = waiting > 0 && allowed < keeps * this.bestThroughput;
    this.losingSince = isLosing ? Math.min(this.losingSince, endedAt) : Infinity;
    this.isRefuted = endedAt - this.losingSince > patience * timeout;
  }
}
