// What a policy needs to know of budgets and bulkheads, apart from their code, which few bundles need.
import { madeBy } from '../checks.js';
import type { Pool } from './bulkhead.js';

declare const opaque: unique symbol;

/** A shared allowance of retries, made by `retryBudget()`. */
export interface RetryBudget {
  readonly [opaque]: 'RetryBudget';
}

/** A shared limit on attempts at once, made by `bulkhead()`. */
export interface Bulkhead {
  readonly [opaque]: 'Bulkhead';
}

/** The inside of a budget. */
export interface Ledger {
  /** A call has made its first attempt. */
  deposit(): void;
  /** Pays for one retry, if the budget can. */
  withdraw(): boolean;
  /** How an attempt went, for a budget that learns. */
  observe?(failed: boolean, wasRetry: boolean): void;
}

export const BUDGET = Symbol.for('steadycall.budget');
export const BULKHEAD = Symbol.for('steadycall.bulkhead');

export function budgetOf(ledger: Ledger): RetryBudget {
  return Object.freeze({ [BUDGET]: ledger }) as unknown as RetryBudget;
}

export const readBudget = /* @__PURE__ */ madeBy<{ [BUDGET]: Ledger }>('retryBudget()', BUDGET);
export const readBulkhead = /* @__PURE__ */ madeBy<{ [BULKHEAD]: Pool }>('bulkhead({ limit })', BULKHEAD);
