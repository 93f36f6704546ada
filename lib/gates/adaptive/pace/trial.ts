// Does slowing down help? Past a limit, as much is accepted at a lower rate, so a smaller share fails. Failures that have
// nothing to do with our rate hit the same share at any rate. A sequential probability ratio test tells the two apart.
import { SECOND, type Sample, type Signal } from '../sample.js';

// A stretch can be judged once it has lasted a second, and this many have failed.
const EVIDENCE = 6;
// A verdict needs odds of about 1,000 to 1.
const CONVINCING = 7;

/** The answers from one failure on. Failures of another kind count as accepted, since they have another cause. */
export class Stretch {
  answers = 0;
  /** The share that failed, and the rate of those that did not. */
  share = 0;
  accepted = 0;
  private failures = 0;
  private logOdds = 0;

  constructor(
    readonly signal: Signal,
    private readonly began: number,
  ) {}

  get isFlood(): boolean {
    return this.failures > 2 * EVIDENCE && 2 * this.failures > this.answers;
  }

  /** Says whether it is now long enough. */
  add({ signal, endedAt, running }: Sample): boolean {
    if (signal === this.signal) this.failures++;
    const accepted = ++this.answers - this.failures;
    [this.share, this.accepted] = [this.failures / this.answers, accepted / (endedAt - this.began)];
    // Errors often come long before the successes that were sent with them.
    if (endedAt - this.began < SECOND || accepted <= Math.min(EVIDENCE, running)) return false;
    return this.failures >= EVIDENCE || this.share < 1 / EVIDENCE ** 2;
  }

  /** Takes a later attempt, which was sent at `rate`. `tolerated` is the share that fails at the right one. */
  compare(signal: Signal, rate: number, tolerated: number): 'helps' | 'in vain' | undefined {
    const { share } = this;
    const byLimit = Math.min(share, Math.max(tolerated, 1 - this.accepted / rate));
    this.logOdds += Math.log(signal === this.signal ? byLimit / share : (1 - byLimit) / (1 - share));
    if (Math.abs(this.logOdds) < CONVINCING) return undefined;
    return this.logOdds > 0 ? 'helps' : 'in vain';
  }
}
