// Does slowing down help? Past a limit, as much is accepted at a lower rate, so a smaller share fails. Failures that have
// nothing to do with our rate hit the same share at any rate. A sequential probability ratio test tells the two apart.
import type { Sample } from '../sample.js';
import type { Stretch } from './stretch.js';

// The logarithm of odds of about 1,000 to 1.
const CONVINCING = 7;

export class Trial {
  private logOddsOfLimit = 0;
  /** What the running attempts would add by succeeding. Refusals come long before the successes that were sent with them. */
  private stillToCome = 0;

  constructor(
    /** How it went before the rate was lowered. */
    readonly before: Stretch,
    readonly rateBefore: number,
  ) {}

  get verdict(): 'helps' | 'in vain' | undefined {
    if (this.logOddsOfLimit >= CONVINCING) return 'helps';
    return this.logOddsOfLimit + this.stillToCome <= -CONVINCING ? 'in vain' : undefined;
  }

  /** Takes an attempt that was sent at `rate`. `toleratedShare` is the share that fails at the right rate. */
  add({ signal, running }: Sample, rate: number, toleratedShare: number): void {
    const { before } = this;
    const shareByChance = before.failingShare;
    const shareByLimit = Math.min(shareByChance, Math.max(toleratedShare, 1 - before.acceptedRate / rate));
    const weightOfFailure = Math.log(shareByLimit / shareByChance);
    const weightOfSuccess = Math.log((1 - shareByLimit) / (1 - shareByChance));
    this.logOddsOfLimit += signal === before.signal ? weightOfFailure : weightOfSuccess;
    this.stillToCome = running * weightOfSuccess;
  }
}
