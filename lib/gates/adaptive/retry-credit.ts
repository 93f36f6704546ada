// Retries help only where attempts can succeed, so it is those that pay for them. An attempt pays when it starts,
// and takes it back if it fails: errors often come long before the successes that were sent with them.
import { SECOND } from './sample.js';

// Enough for a third of attempts to fail, and it keeps a call under 1.6 requests whatever fails.
const EARNED = 0.52;
// A quiet client can always retry a little.
const ALLOWANCE = 10;
const FADES_IN = 30 * SECOND;

export class RetryCredit {
  private credit = ALLOWANCE;
  private agedAt = -Infinity;

  started(time: number): void {
    if (time - this.agedAt > SECOND) this.age(time);
    this.credit += EARNED;
  }

  failed(): void {
    this.credit -= EARNED;
  }

  /** Pays for one retry, if it can or may borrow. */
  withdraw(mayBorrow: () => boolean): boolean {
    if (this.credit < 1 && !mayBorrow()) return false;
    this.credit--;
    return true;
  }

  private age(time: number): void {
    // What was borrowed is paid back, and does not fade.
    this.credit += (ALLOWANCE - Math.max(0, this.credit)) * (1 - Math.exp((this.agedAt - time) / FADES_IN));
    this.agedAt = time;
  }
}
