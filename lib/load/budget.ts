import { numberIn, readOptions } from '../checks.js';
import { now } from '../time/clock.js';
import { readPeriod, type Duration } from '../time/duration.js';
import { TimeWindow } from '../time/window.js';
import { BUDGET, type Ledger, type RetryBudget } from './options.js';

/** The size of a retry budget. */
export interface RetryBudgetOptions {
  /** Retries allowed for each call, from 0 to 1000. Default: 0.2. */
  ratio?: number;
  /** Retries allowed on top each second, so that a quiet service can still retry; up to 1,000,000. Default: 1. */
  minPerSecond?: number;
  /** How far back calls and retries are counted. Default: `'10s'`. */
  period?: Duration;
}

/**
 * Caps retries at `ratio` × calls + `minPerSecond` × seconds over the last `period`. Give the same
 * object, as `budget`, to everything that should share it. First attempts are never refused.
 */
export function retryBudget(options?: RetryBudgetOptions): RetryBudget {
  const {
    ratio = 0.2,
    minPerSecond = 1,
    period = 10_000,
  } = readOptions(options, 'retryBudget()', {
    ratio: numberIn(0, 1000),
    minPerSecond: numberIn(0, 1_000_000),
    period: readPeriod,
  });
  const calls = new TimeWindow(period, 'first');
  const retries = new TimeWindow(period, 'last');
  const ledger: Ledger = {
    deposit: () => calls.add(now()),
    withdraw: () => {
      const time = now();
      const allowance = ratio * calls.expire(time).total + (minPerSecond * period) / 1000;
      // The margin keeps 0.29 × 100 from counting as less than 29.
      if (retries.expire(time).total + 1 > allowance + 1e-9) return false;
      retries.add(time);
      return true;
    },
  };
  return Object.freeze({ [BUDGET]: ledger }) as unknown as RetryBudget;
}
