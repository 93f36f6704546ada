// A result whose work is still to come, and that nothing can stand in for. It gets one warning, and no gate counts it.
import { isObject, isThenable } from '../checks.js';
import { field } from '../classify/inspect.js';
import type { Outcome } from '../gate/outcome.js';
import type { Attempt } from '../interceptor/attempt.js';
import { runHooks } from '../interceptor/hooks.js';
import { isObservable } from './observable.js';

const isAsyncIterable = (value: unknown) => typeof field(value, Symbol.asyncIterator as never) === 'function';

/** If `value` is such a result: what it is, and what to do. */
export function mendFor(value: unknown): string | undefined {
  if (!isObject(value)) return undefined;
  if (isObservable(value)) return 'an Observable with state, such as a Subject; wrap its making in defer()';
  if (isAsyncIterable(value)) return 'a stream; yield* it from an async * method';
  return field(value, Symbol.toStringTag as never) === 'Generator'
    ? 'a generator; make it async *'
    : undefined;
}

function warn(attempt: Attempt, mend: string): void {
  const { call } = attempt;
  attempt.release();
  attempt.end(undefined);
  attempt.permits.length = 0;
  if (call.plan.settings.enabled) call.warnOnce(`passes through unguarded, since it returned ${mend}.`);
}

/** Ends a synchronous call with such a result. */
export function passThrough(attempt: Attempt, outcome: Outcome, mend: string): unknown {
  const { call } = attempt;
  warn(attempt, mend);
  call.remember(outcome);
  runHooks(call, call.plan.settings.onFinally).next();
  return outcome.value;
}

/** For a call that must give a promise, which would resolve before an Observable or a stream had begun. */
export function warnIfLazy(attempt: Attempt, value: unknown, mend: string): void {
  if (!isThenable(value) && (isObservable(value) || isAsyncIterable(value)))
    warn(attempt, `an Observable or a stream; ${mend}`);
}
