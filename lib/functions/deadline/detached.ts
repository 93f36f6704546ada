import { isThenable, readFunction } from '../../checks.js';
import { outsideAnyAttempt } from '../../interceptor/current-attempt.js';
import { deadlines } from '../../interceptor/deadline.js';
import { jobItems } from '../../interceptor/job-item.js';

/**
 * Calls `fn` outside every enclosing deadline, propagated signal, attempt and batch, and returns its promise. It is for
 * clean-up that must run after the request is over.
 *
 * @example
 * ```ts
 * await detached(() => payments.refund(order));
 * ```
 */
export function detached<T>(fn: () => PromiseLike<T>): Promise<T>;
/** The same, for a function that returns anything else, such as one that starts a timer. */
export function detached<T>(fn: () => T): T;
export function detached(fn: () => unknown): unknown {
  readFunction(fn, 'the first argument', 'detached()');
  const start = () => {
    const result = fn();
    // A lazy query begins when its `then` is called, so that too is done outside.
    return isThenable(result) ? Promise.resolve(result) : result;
  };
  return outsideAnyAttempt(() => deadlines.runOutside(() => jobItems.runOutside(start)));
}
