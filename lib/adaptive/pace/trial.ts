// Does slowing down help? Past a limit, as much is accepted at a lower rate, so a smaller share fails. Failures that have
// nothing to do with our rate hit the same share at any rate. Each answer makes the one or the other more likely.
import type { Stretch } from './stretch.js';

// A verdict needs odds of about 1,000 to 1.
const CONVINCING = 7;
const MOST_CERTAIN = 0.95;

/** A sequential probability ratio test. */
export class Trial {
  private logOdds = 0;

  constructor(
    readonly before: Stretch,
    /** The share that fails when the rate is just right. */
    private readonly tolerated: number,
  ) {}

  /** Takes an attempt that was sent at `rate`. */
  record(failed: boolean, rate: number): 'helps' | 'in vain' | undefined {
    const byChance = Math.min(MOST_CERTAIN, this.before.share);
    const byLimit = Math.min(byChance, Math.max(this.tolerated, 1 - this.before.accepted / rate));
    this.logOdds += Math.log(failed ? byLimit / byChance : (1 - byLimit) / (1 - byChance));
    if (Math.abs(this.logOdds) < CONVINCING) return undefined;
    return this.logOdds > 0 ? 'helps' : 'in vain';
  }
}
