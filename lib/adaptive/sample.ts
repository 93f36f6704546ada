/** What one attempt says of the dependency. An error that is not transient, such as a 404, is a success. */
export type Signal = 'success' | 'failure' | 'timeout' | 'throttled';

/** An attempt that has ended, as the rules see it. Here and in the rules, times are in ms and rates are per ms. */
export interface Sample {
  readonly signal: Signal;
  /** Its place among all the attempts that have started, from 1. */
  readonly number: number;
  readonly isRetry: boolean;
  readonly startedAt: number;
  readonly endedAt: number;
  /** The longest that it could have taken. */
  readonly timeout: number;
  /** How many other attempts are running, and how many wait. */
  readonly running: number;
  readonly waiting: number;
  /** Whether new calls are being refused. */
  readonly refusing: boolean;
}

export const SECOND = 1000;
