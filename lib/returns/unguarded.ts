// A result whose work is still to come, and that nothing can stand in for. It gets one warning.
import { isObject, isThenable } from '../checks.js';
import { field } from '../classify/inspect.js';
import type { Outcome } from '../gate/outcome.js';
import type { Attempt } from '../interceptor/attempt.js';
import type { Call } from '../interceptor/call.js';
import { isAsyncIterable } from '../interceptor/follow-stream.js';
import { runHooks } from '../interceptor/hooks.js';
import { isObservable } from './observable.js';

export const isLazy = (value: unknown) =>
  !isThenable(value) && (isObservable(value) || isAsyncIterable(value));

function warn(call: Call, what: string): void {
  if (call.plan.settings.enabled) call.warnOnce(`passes through unguarded, since it returned ${what}.`);
}

/** The attempt says nothing about the dependency. */
export function leave(attempt: Attempt): void {
  attempt.release();
  attempt.end(undefined);
}

/** Ends a synchronous call that returned an Observable with state, which no gate counts. */
export function passThrough(attempt: Attempt, outcome: Outcome): unknown {
  const { call } = attempt;
  leave(attempt);
  warn(call, 'an Observable with state, such as a Subject; wrap its making in defer()');
  call.remember(outcome);
  runHooks(call, call.plan.settings.onFinally).next();
  return outcome.value;
}

/** Making a stream may fail, so it must count as a success too, whatever becomes of the stream. */
export function warnIfStream(call: Call, value: unknown): void {
  if (!isObject(value)) return;
  if (field(value, Symbol.toStringTag as never) === 'Generator') warn(call, 'a generator; make it async *');
  else if (isAsyncIterable(value) && call.plan.settings.idleTimeout === Infinity)
    warn(call, 'a stream; set idleTimeout, or yield* it from an async * method');
}

/** For a call that must give a promise, which would resolve before an Observable or a stream had begun. */
export function warnIfLazy(attempt: Attempt, value: unknown, mend: string): void {
  if (!isLazy(value)) return;
  if (isObservable(value)) {
    leave(attempt);
    attempt.permits.length = 0;
  } else if (attempt.call.plan.settings.idleTimeout < Infinity) return;
  warn(attempt.call, `an Observable or a stream; ${mend}`);
}
