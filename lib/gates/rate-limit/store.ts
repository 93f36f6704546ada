// The contract between a rate limit and a store that shares the limit with other processes.
import { hiddenIn, refuse, type Reader } from '../../checks.js';
import type { SlidingWindow } from './window.js';

/** What a store may know of one key's quota. */
export interface StoredQuota {
  readonly key?: string | undefined;
  readonly usage: { readonly limit: number; readonly per: number; now(): number };
  /** This process's own starts. */
  readonly window: SlidingWindow;
  /** The cost of the attempts that wait. */
  readonly backlog: number;
  /** Makes the waiting attempts check the quota again. */
  wake(): void;
}

/** This process's part of a quota that a fleet shares. No method throws or blocks. */
export interface Lease {
  /** Whether the lease awaits an answer from the store. The length of such a wait says nothing about the quota. */
  readonly asking: boolean;
  /**
   * Milliseconds until `cost` can start, for a call that has `remaining` ms left.
   * The lease asks the store if necessary, and wakes the quota when the answer comes.
   */
  waitFor(cost: number, remaining: number): number;
  /** Like `waitFor`, but from what is known already, without asking the store. */
  leastWait(cost: number): number;
  available(): number;
  spend(cost: number): void;
  /** Adds `change`, which may be negative, to the payment that an attempt made at the monotonic time `paidAt`. */
  adjust?(change: number, paidAt: number): void;
  /** The limit's `limit` or `per` has changed in place. */
  reconfigured?(): void;
  /** No attempt waits for the quota any longer. */
  vacated(): void;
  /** The quota's window has been paused. */
  paused(): void;
}

export interface LimitStore {
  lease(name: string, quota: StoredQuota): Lease;
}

/** Where a store keeps its `LimitStore`. Global, so that two copies of the package agree. */
export const LIMITS = Symbol.for('steadycall.limits');

export const readLimitStore: Reader<LimitStore> = (value, option, where) => {
  const store = hiddenIn(value, LIMITS) as LimitStore | undefined;
  return store ?? refuse(value, option, where, 'make one with redisStore(client)');
};
