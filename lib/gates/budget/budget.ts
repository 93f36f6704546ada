import { numberIn, readOptions } from '../../checks.js';
import { now } from '../../time/clock.js';
import { readPeriod, type Duration } from '../../time/duration.js';
import { TimeWindow } from '../../time/window.js';
import { budgetOf, type Ledger, type RetryBudget } from './gate.js';

/** The size of a retry budget. */
export interface RetryBudgetOptions {
  /** Retries allowed for each call, from 0 to 1000. Default: 0.2. */
  ratio?: number | undefined;
  /** Retries allowed on top each second, so that a quiet service can still retry; up to 1,000,000. Default: 1. */
  minPerSecond?: number | undefined;
  /** How far back calls and retries are counted. Default: `'10s'`. */
  period?: Duration | undefined;
}

// Keeps 0.29 × 100 from counting as less than 29.
const ROUNDING_MARGIN = 1e-9;

/** The calls and retries of the last `period`, and how many retries those calls allow. */
export class Allowance implements Ledger {
  // Both windows err towards fewer retries: calls leave a little early, and retries a little late.
  private readonly calls: TimeWindow;
  private readonly retries: TimeWindow;

  constructor(
    private readonly ratio = 0.2,
    private readonly minPerSecond = 1,
    readonly period = 10_000,
  ) {
    this.calls = new TimeWindow(period, 'first');
    this.retries = new TimeWindow(period, 'last');
  }

  callCount(): number {
    return this.calls.expire(now()).total;
  }

  /** How many retries the last `period` allows in all. */
  allowedRetries(): number {
    const earned = this.ratio * this.callCount();
    const minimum = (this.minPerSecond * this.period) / 1000;
    return earned + minimum;
  }

  deposit(): void {
    this.calls.add(now());
  }

  withdraw(): boolean {
    const time = now();
    const spent = this.retries.expire(time).total;
    if (spent + 1 > this.allowedRetries() + ROUNDING_MARGIN) return false;
    this.retries.add(time);
    return true;
  }
}

/**
 * Caps retries at `ratio` × calls + `minPerSecond` × seconds over the last `period`. Give the same
 * object, as `budget`, to everything that should share the budget. First attempts are never refused.
 *
 * @example
 * ```ts
 * const load = retriable(loadUser, { budget: retryBudget({ ratio: 0.1 }) });
 * ```
 */
export function retryBudget(options?: RetryBudgetOptions): RetryBudget {
  const { ratio, minPerSecond, period } = readOptions(options, 'retryBudget()', {
    ratio: numberIn(0, 1000),
    minPerSecond: numberIn(0, 1_000_000),
    period: readPeriod,
  });
  return budgetOf(new Allowance(ratio, minPerSecond, period));
}
