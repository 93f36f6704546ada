import type { Cursor } from '../backoff/schedule.js';
import type { Outage } from '../gates/admission/gate.js';
import type { Duration } from '../time/duration.js';

/** A wait between attempts that is for an outage at a gate. Times are in ms. */
export interface OutageWait {
  readonly outage: Outage;
  /** The wait that holds even if the gate recovers at once. */
  readonly atLeast: number;
  /** The shortest wait that is to be expected. */
  readonly soonest: number;
  /** Set if the call would run out of time before the outage must be over. */
  readonly isLastChance: boolean;
}

/** What a call needs only once an attempt has failed. */
export class Retrying implements Cursor {
  /** The backoff's last wait. */
  previous: number | undefined = undefined;
  iterator: Iterator<Duration> | undefined = undefined;
  /** The latest errors, for `RetryError`. */
  errors: unknown[] | undefined = undefined;
  /** Set after `tryAgain()`: the next run repeats the attempt instead of using up another. */
  repeatsAttempt = false;
  pauseCount = 0;
  /** How many attempts did not count toward the limit. */
  freeAttempts = 0;
  /** How many attempts were used up by a refusal, and so never started. */
  refusedAttempts = 0;
  outageWait: OutageWait | undefined = undefined;
  /** These two settle the promise that the caller holds. */
  resolve: ((value: unknown) => void) | undefined = undefined;
  reject: ((error: unknown) => void) | undefined = undefined;
}
