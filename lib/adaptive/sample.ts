/** What one attempt says of the dependency. An error that is not transient, such as a 404, is a success. */
export type Signal = 'success' | 'failure' | 'timeout' | 'throttled';

/** An attempt that has ended, as the rules see it. Here and in the rules, times are in ms and rates are per ms. */
export interface Sample {
  readonly signal: Signal;
  /** Its place among all the attempts that have started, from 1. */
  readonly number: number;
  /** Its place among the attempts of its call, from 1. */
  readonly attempt: number;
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

const MAX_STEP_SHARE = 1 / 8;

/** How far one answer moves a rate: a call a second, or less if the rate is low or the effect takes `delay` to show. */
export const stepFor = (rate: number, delay: number) =>
  Math.min(1 / Math.max(SECOND, delay), MAX_STEP_SHARE * rate);
