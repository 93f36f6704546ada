// A result that the policy cannot guard: its work is still to come, or was done synchronously. Its method gets one warning.
import { isThenable } from '../checks.js';
import { isLazy, isStream, type Shape } from '../classify/shape.js';
import type { Outcome } from '../gates/admission/outcome.js';
import type { Attempt } from '../interceptor/attempt.js';
import type { Call } from '../interceptor/call.js';
import { runHooks } from '../interceptor/hooks.js';

function warn(call: Call, what: string): void {
  if (call.plan.settings.enabled) call.warnOnce(`passes through unguarded, since it returned ${what}.`);
}

/** Ends a synchronous call that returned an Observable with state. No gate counts such a call. */
export function passThrough(attempt: Attempt, outcome: Outcome): unknown {
  const { call } = attempt;
  attempt.withdraw();
  warn(call, 'an Observable with state, such as a Subject; wrap its making in defer()');
  call.remember(outcome);
  runHooks(call, call.plan.settings.onFinally).next();
  return outcome.value;
}

/** For a synchronous result. To make a stream can fail, so making one counts as a success, whatever becomes of it. */
export function warnIfUnguarded(call: Call, shape: Shape): void {
  if (shape === 'generator') {
    warn(call, 'a generator; make it async *');
  } else if (isStream(shape) && call.plan.settings.idleTimeout === Infinity) {
    warn(call, 'a stream; set idleTimeout, or yield* it from an async * method');
  }
}

/** A time limit among the defaults is for the methods that can use it, so only the method's own limits count. */
export function warnIfOverran(call: Call, duration: number, { value }: Outcome): void {
  const { plan } = call;
  const { inherited } = plan.withoutOverrides;
  const hasPassed = (limit: 'timeout' | 'within') =>
    duration > plan.settings[limit] && plan.settings[limit] !== inherited[limit];
  if (!(hasPassed('timeout') || hasPassed('within')) || isThenable(value)) return;
  call.warnOnce(
    'ran past its time limit, since nothing can interrupt a synchronous method; make its work asynchronous.',
  );
}

/** For a call that must give a promise, which would resolve before an Observable or a stream had begun. */
export function warnIfLazyInPromise(attempt: Attempt, shape: Shape, mend: string): void {
  const { call } = attempt;
  const isFollowed = isStream(shape) && call.plan.settings.idleTimeout < Infinity;
  if (!isLazy(shape) || isFollowed) return;
  // To make an Observable shows nothing about the dependency, so no gate counts the attempt.
  if (shape === 'observable') attempt.withdraw();
  warn(call, `an Observable or a stream; ${mend}`);
}
