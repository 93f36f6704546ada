import { numberIn, readOptions } from '../checks.js';
import { now } from '../time/clock.js';
import { readPeriod, type Duration } from '../time/duration.js';
import { TimeWindow } from '../time/window.js';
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

/** The calls and retries of the last `period`, and how many retries those calls allow. */
export class Allowance implements Ledger {
  // Both windows err towards fewer retries.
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

  size(): number {
    return this.ratio * this.callCount() + (this.minPerSecond * this.period) / 1000;
  }

  deposit(): void {
    this.calls.add(now());
  }

  withdraw(): boolean {
    const time = now();
    // The margin keeps 0.29 × 100 from counting as less than 29.
    if (this.retries.expire(time).total + 1 > this.size() + 1e-9) return false;
    this.retries.add(time);
    return true;
  }
}

/**
 * Caps retries at `ratio` × calls + `minPerSecond` × seconds over the last `period`. Give the same
 * object, as `budget`, to everything that should share it. First attempts are never refused.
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
