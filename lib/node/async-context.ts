import { AsyncLocalStorage } from 'node:async_hooks';
import type { AttemptRef } from '../interceptor/attempt.js';
import { setAsyncContext } from '../interceptor/context.js';

const users = new Set<object>();
let storage: AsyncLocalStorage<AttemptRef> | undefined;

/**
 * Carries the running attempt across `await`, for `currentAttempt()`, `propagate` and nested bulkhead
 * calls. Returns its undo; the context stays on until every caller has undone it.
 */
export function enableAsyncContext(): () => void {
  const user = {};
  users.add(user);
  setAsyncContext((storage ??= new AsyncLocalStorage()));
  return () => {
    if (!users.delete(user) || users.size > 0) return;
    setAsyncContext(undefined);
    // Until it is disabled, it slows down every promise in the process.
    storage?.disable();
  };
}
