// A quota for each tenant throttles the same calls again and again while the others pass. To slow them all would
// help none, so that is not paced.
import type { Sample } from '../sample.js';

const UNLIKELY = 1e-4;
// So many in a row is not one tenant's doing.
const EVERYONE = 50;

export class KeyedThrottling {
  /** Since a retry was last accepted, and only of attempts that followed an accepted one. */
  private counts = { firsts: 0, throttledFirsts: 0, throttledRetries: 0 };
  private inARow = 0;

  /** Whether retries have been throttled more often than the share among first attempts explains. */
  get isFound(): boolean {
    const { firsts, throttledFirsts, throttledRetries } = this.counts;
    return ((throttledFirsts + 2) / (firsts + 4)) ** throttledRetries < UNLIKELY;
  }

  record({ signal, attempt }: Sample): void {
    const { counts } = this;
    const isThrottled = signal === 'throttled';
    const followsAccepted = this.inARow === 0;
    this.inARow = isThrottled ? this.inARow + 1 : 0;
    if ((attempt > 1 && !isThrottled) || this.inARow > EVERYONE)
      this.counts = { firsts: 0, throttledFirsts: 0, throttledRetries: 0 };
    else if (!followsAccepted) return;
    else if (attempt > 1) counts.throttledRetries++;
    // What went before the first retry may have been long ago.
    else if (counts.throttledRetries > 0) {
      counts.firsts++;
      if (isThrottled) counts.throttledFirsts++;
    }
  }
}
