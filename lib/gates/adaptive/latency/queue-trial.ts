// Does a lower limit bring latency down? With a queue it does. So a new limit aims low at first, and the latency that it
// gets down to is taken as the usual one. If that is no lower, there was no queue.
import type { LatencyRound } from './round.js';

// Two latencies are the same if they differ by no more than this factor.
export const SAME = 1.3;
// A limit has been cut if it is down to this share. Clients that share a queue take from each other, so once the queue is
// proven it takes three such cuts.
const CUT = 0.6;
const CONFIRMING_ROUNDS = 2;

export class QueueTrial {
  /** Whether it has answered late. Timeouts alone may be an outage, which says nothing of its capacity. */
  hasQueued = false;
  isProven = false;
  /** Of the faster answers, over the last few rounds. */
  latency: number;
  private peak: number;
  /** The limit under which this latency was first seen. */
  private first: { readonly latency: number; readonly limit: number };
  private roundsInVain = 0;

  constructor(
    latency: number,

    /** The rate of successes before the limit. */
    readonly throughput: number,
  ) {
    this.latency = this.peak = latency;
    this.first = { latency, limit: throughput * latency };
  }

  /** Until latency has answered one cut, there is no need of a deeper one. */
  get leastLimit(): number {
    return this.isProven ? 0 : this.first.limit / 2;
  }

  get hasFallen(): boolean {
    return SAME * this.latency < this.peak;
  }

  /** Says whether latency has got as low as it will: halved or near `target`, or no lower for a limit that was cut. */
  add(
    { fast, limit }: LatencyRound,
    timeout: number,
    target: number,
    isLeast: boolean,
  ): 'low' | 'stuck' | undefined {
    const latency = (this.latency += (Math.min(fast, timeout) - this.latency) / 2);
    const { first } = this;
    this.peak = this.isProven ? latency : Math.max(this.peak, latency);
    const isLow = latency <= SAME * target || 2 * latency < this.peak;
    const hasMoved = fast === Infinity || latency > SAME * first.latency || SAME * latency < first.latency;
    const isCut = limit <= (this.isProven ? CUT ** 3 : CUT) * first.limit;
    if (latency <= target || hasMoved) [this.first, this.roundsInVain] = [{ latency, limit }, 0];
    else if (isCut || (isLeast && latency > SAME * (this.isProven ? SAME : 1) * target)) this.roundsInVain++;
    if (this.roundsInVain < CONFIRMING_ROUNDS) return isLow ? 'low' : undefined;
    this.roundsInVain = 0;
    return 'stuck';
  }
}
