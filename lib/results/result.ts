// What follows from the result of a method that is not declared asynchronous. The result's shape is decided here, once.
import { isLazy, shapeOf, type Shape } from '../classify/shape.js';
import { returned, type Outcome } from '../gates/admission/outcome.js';
import type { Attempt } from '../interceptor/attempt.js';
import type { Call } from '../interceptor/call.js';
import { endsQuietly } from '../interceptor/end.js';
import { followStream, mayNeedFollowing } from '../interceptor/follow-stream.js';
import { awaitAttempt, finishCall, retryOrEnd } from '../interceptor/intercept.js';
import { judge } from '../interceptor/judge.js';
import { watchOver } from '../interceptor/watch.js';
import type { Plan } from '../policy/plan.js';
import { builderDriver, refusingPrototypeFor, warningPrototypeFor } from './builder.js';
import { driveGenerator } from './generator.js';
import { historyOf } from './history.js';
import { standInFor, type Driver } from './lazy.js';
import { observableDriver } from './observable.js';
import { passThrough, warnIfLazyInPromise, warnIfUnguarded } from './unguarded.js';

const REFUSED_BEFORE_FIRST_RESULT =
  "was refused before its first result, so its fallback's value is returned as it is; " +
  'if it returns a promise or an Observable, have the fallback give one too.';

/** Gives what the caller gets for this outcome, or else the wait before the next attempt. */
export function actOnResult(attempt: Attempt, outcome: Outcome): Outcome | number {
  try {
    const shape = outcome.kind === 'returned' ? shapeOf(outcome.value) : 'value';
    return actOnShape(attempt, outcome, shape);
  } catch (error) {
    // Even to look at a result can throw, as for a revoked Proxy.
    attempt.withdraw();
    throw error;
  }
}

function actOnShape(attempt: Attempt, outcome: Outcome, shape: Shape): Outcome | number {
  const { call } = attempt;
  const history = historyOf(call.plan);
  // An earlier promise is no reason to put a stream or an Observable in a promise.
  if (isLazy(shape) && call.plan.settings.sync !== false) call.isAsync = false;

  const driver = driverFor(call, outcome.value, shape);
  if (driver) {
    history.lastDriver = driver;
    history.buildsQuery = shape === 'thenable';
    return returned(postpone(driver, attempt, outcome, shape));
  }
  if (outcome.kind === 'returned') history.hasReturnedEagerResult = true;

  if (attempt.ranAheadOfGates) passGatesAfterRun(attempt);
  if (shape === 'thenable' || call.isAsync) return returned(continueAsPromise(attempt, outcome, shape));
  if (shape === 'observable') return returned(passThrough(attempt, outcome));
  return continueSynchronously(attempt, outcome, shape);
}

/** Gives nothing unless the result is lazy, and a stand-in can take its place. */
function driverFor(call: Call, result: unknown, shape: Shape): Driver | undefined {
  if (shape === 'thenable') {
    const { hasReturnedPromise, buildsQuery } = historyOf(call.plan);
    const mustGivePromise = hasReturnedPromise && !buildsQuery;
    return mustGivePromise ? undefined : builderDriver(result as object);
  }
  if (call.isAsync) return undefined;
  if (shape === 'observable') return observableDriver(result as object);
  return shape === 'async-generator' ? driveGenerator : undefined;
}

/** Leaves the work to the call that a stand-in begins, and gives that stand-in. */
export function postpone(driver: Driver, attempt: Attempt, outcome: Outcome, shape?: Shape): unknown {
  const { call } = attempt;
  if (shape === 'observable') {
    // An Observable may have started its work, so it keeps its slot for a subscription that follows at once.
    queueMicrotask(() => attempt.finish());
    attempt.permits.report(undefined);
  } else {
    attempt.withdraw();
  }
  // A cache refuses whatever is not a promise.
  if (call.isShared) return undefined;
  return call.plan.settings.enabled ? standInFor(driver, call, { attempt, outcome }) : outcome.value;
}

/** A lazy result was expected, but the method has done its work. The gates hear of that work if they would have let it in. */
function passGatesAfterRun(attempt: Attempt): void {
  const barrier = attempt.admit();
  if (barrier) attempt.permits.release();
  attempt.start();
}

function continueAsPromise(attempt: Attempt, { kind, value }: Outcome, shape: Shape): unknown {
  const { call } = attempt;
  const { plan } = call;
  if (shape === 'thenable') {
    const hasExtraMembers = notePromise(plan, value as object);
    // With the policy switched off, a promise with helpers reaches the caller as it is.
    if (hasExtraMembers && !plan.settings.enabled) {
      attempt.withdraw();
      return value;
    }
  }
  warnIfLazyInPromise(attempt, shape, 'leave out sync: false');

  call.isAsync = true;
  const pending = kind === 'returned' ? Promise.resolve(value) : Promise.reject(value);
  return withoutMembers(awaitAttempt(attempt, pending, watchOver(attempt)), plan);
}

/** Says whether `promise` was found to have extra members. Only a method's first promise is searched, for speed. */
function notePromise(plan: Plan, promise: object): boolean {
  const history = historyOf(plan);
  const { enabled } = plan.settings;
  if (history.hasReturnedPromise && enabled) return false;

  const members = refusingPrototypeFor(promise);
  const hasExtraMembers = members !== Promise.prototype;
  if (hasExtraMembers && !enabled) return true;
  if (hasExtraMembers) history.promisePrototype ??= warningPrototypeFor(members, plan);
  if (!history.buildsQuery) history.hasReturnedPromise = true;
  return hasExtraMembers;
}

/** Has the caller's promise warn when someone reads a member that only the method's own promise has. */
export function withoutMembers(pending: unknown, plan: Plan): unknown {
  const { promisePrototype } = historyOf(plan);
  return promisePrototype && plan.settings.enabled
    ? Object.setPrototypeOf(pending, promisePrototype)
    : pending;
}

function continueSynchronously(attempt: Attempt, unfollowed: Outcome, shape: Shape): Outcome | number {
  const { call } = attempt;
  let outcome = unfollowed;
  warnIfUnguarded(call, shape);
  if (shape !== 'value' && mayNeedFollowing(attempt, outcome)) {
    const followed = followStream(attempt, outcome, finishCall, shape);
    if (followed.holdsCall) return followed.outcome;
    outcome = followed.outcome;
  }
  // Nothing watches the signals of a synchronous call, though its method may have aborted one.
  const cancellation = outcome.kind === 'threw' ? call.cancellation() : undefined;

  const judgement = judge(attempt, cancellation ?? outcome);
  if (judgement.verdict === 'success' && endsQuietly(call)) return outcome;
  // For a synchronous call the steps yield nothing, so they are done at the first `next()`.
  const next = retryOrEnd(call, judgement).next().value as number | Outcome;
  if (outcome.kind === 'refused' && typeof next !== 'number') warnIfFallbackMayNotFit(call, next);
  return next;
}

function warnIfFallbackMayNotFit(call: Call, ending: Outcome): void {
  const isKnownToBeSynchronous = historyOf(call.plan).hasReturnedEagerResult || call.plan.settings.sync;
  if (ending.kind !== 'returned' || isKnownToBeSynchronous) return;
  const shape = shapeOf(ending.value);
  if (shape !== 'thenable' && !isLazy(shape)) call.warnOnce(REFUSED_BEFORE_FIRST_RESULT);
}
