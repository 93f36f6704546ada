import { RetryCredit } from '../gates/adaptive/retry-credit.js';
import type { Ledger } from '../gates/budget/gate.js';
import { seams } from '../gates/admission/seams.js';
import { now } from '../time/clock.js';

/** The retry credit of `adaptivePolicy()`, as a budget that stands alone. */
export function creditLedger(): Ledger {
  let credit = new RetryCredit();
  let { resets } = seams;

  // The user never sees this credit, so `reset()` must refill it between their tests.
  function currentCredit(): RetryCredit {
    if (resets !== seams.resets) credit = new RetryCredit();
    resets = seams.resets;
    return credit;
  }

  return {
    deposit: () => currentCredit().started(now()),
    withdraw() {
      const isAllowed = currentCredit().coversRetry;
      if (isAllowed) currentCredit().pay();
      return isAllowed;
    },
    observe({ failed, wasRetry }) {
      // Only a call's first attempt has paid in, so only its failure takes that back.
      if (failed && !wasRetry) currentCredit().failed();
    },
  };
}
