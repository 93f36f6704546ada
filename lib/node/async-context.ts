import { AsyncLocalStorage } from 'node:async_hooks';
import { switchOff, switchOn } from '../interceptor/async-context.js';
import { attempts } from '../interceptor/current-attempt.js';

/**
 * Carries the running attempt across `await`, for `currentAttempt()`, `propagate` and nested bulkhead
 * calls. Returns its undo; the context stays on until every caller has undone it.
 */
export function enableAsyncContext(): () => void {
  switchOn(attempts, AsyncLocalStorage);
  let isUndone = false;
  return () => {
    if (isUndone) return;
    isUndone = true;
    switchOff(attempts);
  };
}
