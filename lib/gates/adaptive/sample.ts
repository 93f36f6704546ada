/**
 * What one attempt says of the dependency. An error that is not transient, such as a 404, is a success. `unavailable` is
 * a 503, a refused connection or the like. `error` is a 500, which may well be the fault of what was sent.
 */
export type Signal = 'success' | 'throttled' | 'unavailable' | 'error' | 'timeout';

/** An attempt that has ended, as the rules see it. Here and in the rules, times are in ms and rates are per ms. */
export interface Sample {
  readonly signal: Signal;
  /** The wait that the answer states, or 0. */
  readonly hint: number;
  /** Set for a 429 or the like. A 503 that states a wait is throttling too, but may be an outage. */
  readonly blamesRate: boolean;
  /** Its place among all the attempts that have started, and among those of its call, from 1. */
  readonly number: number;
  readonly attempt: number;
  readonly isBackground: boolean;
  readonly startedAt: number;
  readonly endedAt: number;
  /** The longest that it could have taken. */
  readonly timeout: number;
  /** How many other attempts are running, and how many wait. */
  readonly running: number;
  readonly waiting: number;
}

export const SECOND = 1000;

/** Up to this many calls may be a pool of workers. One that is refused takes its next item, and so burns through the list. */
export const POOL = 100;

/** Whether the dependency did not even take the request on. */
export const isTurnedAway = (signal: Signal) => signal === 'throttled' || signal === 'unavailable';
