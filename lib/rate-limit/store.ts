// The seam between a rate limit and a store that shares it with other processes.
import { hiddenIn, refuse, type Reader } from '../checks.js';
import type { SlidingWindow } from './window.js';

/** What a store may know of one key's quota. */
export interface StoredQuota {
  readonly key?: string | undefined;
  readonly usage: { readonly limit: number; readonly per: number; now(): number };
  /** This process's own starts. */
  readonly window: SlidingWindow;
  /** The cost of the attempts that wait. */
  readonly backlog: number;
  /** Has those that wait look again. */
  wake(): void;
}

/** This process's part of a quota that a fleet shares. No method throws or blocks. */
export interface Lease {
  /** Whether the wait is for an answer from the store, and so says nothing about the quota. */
  readonly asking: boolean;
  /**
   * Milliseconds until `cost` can start, for a call that has `remaining` ms left.
   * It asks the store if it must, and wakes the quota when it knows more.
   */
  waitFor(cost: number, remaining: number): number;
  /** The same, from what is known already. */
  leastWait(cost: number): number;
  available(): number;
  spend(cost: number): void;
  /** What an attempt that started at the monotonic time `paidAt` paid has changed by `change`, up or down. */
  adjust?(change: number, paidAt: number): void;
  /** The limit's `limit` or `per` has changed in place. */
  reconfigured?(): void;
  /** Nobody waits any longer. */
  vacated(): void;
  /** The quota's window has been paused. */
  paused(): void;
}

export interface LimitStore {
  lease(name: string, quota: StoredQuota): Lease;
}

export const LIMITS = Symbol.for('steadycall.limits');

export const readLimitStore: Reader<LimitStore> = (value, option, where) =>
  (hiddenIn(value, LIMITS) as LimitStore | undefined) ??
  refuse(value, option, where, 'make one with redisStore(client)');
