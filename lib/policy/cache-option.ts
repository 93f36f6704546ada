// What a policy needs to know of a cache. The cache's code comes with the cache's object, and so stays out of other bundles.
import { hiddenIn, refuse, type Reader } from '../checks.js';

declare const opaque: unique symbol;

/** Shares calls and keeps their values. Made by `cache()`. */
// eslint-disable-next-line @typescript-eslint/no-explicit-any -- only `any` fits every parameter list
export interface ResultCache<Args extends unknown[] = any[]> {
  readonly [opaque]: 'ResultCache';
  /** Exists only in the type, so that `key` must fit the method's parameters. */
  '~key'?(...args: Args): void;
  /** Forgets every value. A call that is under way does not bring its own back. */
  clear(): void;
}

export interface CacheRunner<Call> {
  /** Takes a call that has not begun to its end. */
  answer(call: Call): Promise<unknown>;
}

export interface CacheOption {
  readonly runner: CacheRunner<unknown>;
  /** For `policyOf`. */
  readonly given: unknown;
}

/** Global, so that two copies of the package agree. */
export const CACHE = Symbol.for('steadycall.cache');

export const readCache: Reader<CacheOption> = (given, option, where) => ({
  runner:
    (hiddenIn(given, CACHE) as CacheRunner<unknown> | undefined) ??
    refuse(given, option, where, 'make one with cache()'),
  given,
});
