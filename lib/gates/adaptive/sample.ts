/**
 * What one attempt says of the dependency. An error that is not transient, such as a 404, is a success. `unavailable` is
 * a 503, a refused connection or the like. `error` is a 500, which may well be the fault of what was sent. `timeout` is
 * also an attempt that had hung when its caller cut it off.
 */
export type Signal = 'success' | 'throttled' | 'unavailable' | 'error' | 'timeout';

/** An attempt that has ended, as the rules see it. Here and in the rules, times are in ms and rates are per ms. */
export interface Sample {
  readonly signal: Signal;
  /** The wait that the answer states, or 0. */
  readonly statedWait: number;
  /** Set for a 429 or the like. A 503 that states a wait is throttling too, but may be an outage. */
  readonly blamesRate: boolean;
  /** Set if the answer says that a daily quota is spent. */
  readonly blamesDailyQuota: boolean;
  /** Set for a connection that was refused or reset. */
  readonly isDisconnect: boolean;
  /** The attempt's place among all the attempts that have started, from 1. */
  readonly number: number;
  /** The attempt's place among those of its call, from 1. */
  readonly attempt: number;
  readonly isBackground: boolean;
  readonly startedAt: number;
  readonly endedAt: number;
  readonly latency: number;
  /** The longest that the attempt could have taken. */
  readonly timeLimit: number;
  /** Whether the attempt was sent during a wait that the server had stated to an earlier attempt. */
  readonly wasSentIntoWait: boolean;
  /** How many attempts were running when this attempt had started, with itself. */
  readonly runningAtStart: number;
  /** How many other attempts are running now. */
  readonly running: number;
  /** How many attempts are held back now. */
  readonly waiting: number;
}

export const SECOND = 1000;

/**
 * Up to this many calls may come from a pool of workers. A worker whose call is refused takes its next item at once, so
 * refusals would burn through the whole list.
 */
export const LARGEST_POOL = 100;

/** Whether the dependency did not even take the request on. */
export function isTurnedAway(signal: Signal): boolean {
  return signal === 'throttled' || signal === 'unavailable';
}
