// Retries help only where attempts can succeed, so it is those attempts that pay for them.
//
// Sees:  each attempt. It pays when it starts, and takes that back if it fails, since errors often come long before the
//        successes that were sent with them.
// Does:  allows 10 retries, plus half a retry for each success.
// Harm:  where more than a third of attempts fail, a call may give up that one more attempt would have saved.
// Ends:  the credit drifts back to 10 in about half a minute.
import { SECOND } from './sample.js';

// Enough for a third of attempts to fail, and it keeps a call under 1.6 requests whatever fails.
const EARNED = 0.52;
// A quiet client can always retry a little.
const ALLOWANCE = 10;
const FADES_IN = 30 * SECOND;

export class RetryCredit {
  private credit = ALLOWANCE;
  private agedAt = -Infinity;

  get coversRetry(): boolean {
    return this.credit >= 1;
  }

  started(time: number): void {
    if (time - this.agedAt > SECOND) this.age(time);
    this.credit += EARNED;
  }

  failed(): void {
    this.credit -= EARNED;
  }

  /** Pays for one retry, and borrows if the credit does not cover it. */
  pay(): void {
    this.credit--;
  }

  private age(time: number): void {
    const fadedShare = 1 - Math.exp((this.agedAt - time) / FADES_IN);
    // What was borrowed is paid back, and does not fade.
    this.credit += (ALLOWANCE - Math.max(0, this.credit)) * fadedShare;
    this.agedAt = time;
  }
}
