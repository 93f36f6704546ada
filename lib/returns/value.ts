// A method that is not declared asynchronous. It takes the interceptor's steps with nothing to await, until its
// result shows that it is of another kind. Earlier results matter only for a call that cannot run at once.
import { isObject, isThenable } from '../checks.js';
import { field } from '../classify/inspect.js';
import type { Waiting } from '../gate/gate.js';
import { returned, threw, type Outcome } from '../gate/outcome.js';
import { seams } from '../gate/seams.js';
import { Attempt } from '../interceptor/attempt.js';
import type { Call } from '../interceptor/call.js';
import { invoke, runMethod } from '../interceptor/context.js';
import { deliver, endsQuietly } from '../interceptor/end.js';
import { followStream } from '../interceptor/follow-stream.js';
import { finish, follow, pass, retryOrEnd } from '../interceptor/intercept.js';
import { judge } from '../interceptor/judge.js';
import { watchOver } from '../interceptor/watch.js';
import type { Plan, Target } from '../policy/plan.js';
import { block } from '../time/timer.js';
import { builderDriver, membersOf, without } from './builder.js';
import { beginLike, isClear, type Driver, type EarlyRun } from './lazy.js';
import { isObservable, observableDriver } from './observable.js';
import { isStream, runStream } from './stream.js';
import { isLazy, leave, passThrough, warnIfLazy, warnIfStream } from './unguarded.js';

/** What has been learnt of a method from its results. */
export interface Learnt extends Target {
  /** For the lazy result that it last returned. */
  driver: Driver | undefined;
  /** Whether that was a query, which does nothing when it is built. */
  buildsQuery: boolean;
  /** For the one that its declaration promises. It may still be a Subject, so this serves only if there is no result. */
  declared: Driver | undefined;
  /** Whether its source shows that it returns an Observable: surely, if its whole body is `defer()` or the like. */
  defers: 'surely' | 'likely' | undefined;
  /** Whether it has also returned anything else, so that nothing can be assumed. */
  varies: boolean;
  /** Whether it has returned a promise. From then on, so does each call whose result is not lazy. */
  promises: boolean;
  /** The prototype for the caller's promises, if its own have members. */
  members: object | undefined;
}

const GUESSED =
  'could not run at once, so it is taken to return what it did before; ' +
  'make it async * or return defer(), and give each other kind of result a method of its own.';

const UNKNOWN =
  "was refused before its first result, so its fallback's value is returned as it is; " +
  'if it returns a promise or an Observable, have the fallback give one too.';

/** Runs it until it ends, or turns out to be asynchronous or lazy. */
export function runValue(call: Call): unknown {
  const { target, settings } = call.plan;
  const learnt = target as Learnt;
  const canAssume = !learnt.varies && settings.enabled && !call.handOver;
  const known = canAssume ? learnt.driver : undefined;
  const expected = known ?? (canAssume && !call.isAsync ? learnt.declared : undefined);
  const isSure = learnt.declared !== undefined || learnt.defers === 'surely' || learnt.buildsQuery;
  if (known && isSure && !learnt.buildsQuery && !isClear(call)) return standIn(known, call);
  const mayRunAhead = canAssume && !expected && !call.isAsync && learnt.defers !== undefined;
  const hasOutage = (expected ?? mayRunAhead) && call.gates.some((gate) => gate.outage?.(call));
  if (expected && hasOutage) return guess(expected, call, isSure);

  // The gates are for the call that a lazy result begins later, so a run that will give one skips them.
  let skipsGates = known ? isSure || isClear(call) : mayRunAhead && (isSure || hasOutage);
  for (; ; skipsGates = false) {
    let attempt = new Attempt(call);
    let barrier = skipsGates ? undefined : admit(attempt, known !== undefined);
    // Only an Observable of its own can carry a refusal or a wait to its subscriber.
    if (barrier && mayRunAhead && !call.hasRun)
      [attempt, barrier, skipsGates] = [new Attempt(call), undefined, true];
    if (barrier && known) return (leave(attempt), guess(known, call, isSure));
    if (barrier && call.isAsync) return promise(attempt, barrier);
    // A synchronous call is never asked to queue.
    const outcome = (barrier as Outcome | undefined) ?? run(skipsGates ? runMethod : invoke, attempt);
    if (outcome.kind !== 'returned' && expected && !learnt.varies)
      return postpone(expected, attempt, barrier ? undefined : outcome);
    const result = take(attempt, outcome, skipsGates);
    if (typeof result !== 'number') return deliver(result);
    if (seams.skipPause) seams.skipPause(call, result);
    else if (result > 0) block(result);
  }
}

/** Gives what the caller gets for this outcome, or the wait before the next attempt. */
export function take(attempt: Attempt, outcome: Outcome, skippedGates = false): Outcome | number {
  const { call } = attempt;
  const { target, settings } = call.plan;
  const learnt = target as Learnt;
  const { kind, value } = outcome;
  const isPending = kind === 'returned' && typeof field(value, 'then') === 'function';
  if (kind === 'returned') {
    // An earlier promise is no reason to put a stream in one.
    if (call.isAsync && settings.sync !== false && isLazy(value)) call.isAsync = false;
    const driver = driverFor(value, isPending, call);
    if (driver) {
      learnt.buildsQuery = isPending;
      return returned(postpone((learnt.driver = driver), attempt, outcome));
    }
    learnt.varies = true;
  }
  if (skippedGates) {
    // It gave something else this time, so the gates hear of it after all, if they would have let it in.
    if (attempt.admit()) {
      leave(attempt);
      attempt.permits.length = 0;
    }
    attempt.start();
  }
  if (isPending || call.isAsync) return returned(handOver(attempt, outcome, isPending));
  if (kind === 'returned' && isObject(value)) {
    if (isObservable(value)) return returned(passThrough(attempt, outcome));
    warnIfStream(call, value);
    const stream = followStream(attempt, outcome, finish);
    if (stream.isOpen) return stream;
    outcome = stream;
  }

  attempt.release();
  const verdict = judge(attempt, kind === 'threw' ? (call.cancellation() ?? outcome) : outcome);
  if (verdict === 'success' && endsQuietly(call)) return outcome;
  const next = retryOrEnd(call, outcome, verdict).next().value as number | Outcome;
  const fellBack = kind === 'refused' && typeof next !== 'number' && next.kind === 'returned';
  if (fellBack && !learnt.varies && !settings.sync && !isThenable(next.value) && !isLazy(next.value))
    call.warnOnce(UNKNOWN);
  return next;
}

/** A call that is likely to be lazy is held back wherever an asynchronous one would be. */
function admit(attempt: Attempt, canWait: boolean): Outcome | Waiting | undefined {
  const { call } = attempt;
  const { isAsync } = call;
  call.isAsync ||= canWait;
  const barrier = attempt.admit();
  call.isAsync = isAsync;
  return barrier;
}

function run(start: typeof invoke, attempt: Attempt): Outcome {
  try {
    return returned(start(attempt));
  } catch (error) {
    return threw(error);
  }
}

function driverFor(value: unknown, isPending: boolean, call: Call): Driver | undefined {
  const { promises, buildsQuery } = call.plan.target as Learnt;
  if (isPending) return promises && !buildsQuery ? undefined : builderDriver(value as object);
  if (call.isAsync || !isObject(value)) return undefined;
  if (isObservable(value)) return observableDriver(value);
  return isStream(value) ? runStream : undefined;
}

/** Leaves the work to the call that a stand-in begins. There is no `outcome` if the method did not run. */
function postpone(driver: Driver, attempt: Attempt, outcome: Outcome | undefined): unknown {
  const { call } = attempt;
  // An Observable may have started its work, so it keeps its slot for a subscription that follows at once.
  if (outcome && isObservable(outcome.value)) queueMicrotask(() => attempt.release());
  else attempt.release();
  attempt.end(undefined);
  // A cache refuses whatever is not a promise.
  if (call.handOver) return undefined;
  return call.plan.settings.enabled ? standIn(driver, call, outcome && { attempt, outcome }) : outcome?.value;
}

function standIn(driver: Driver, call: Call, early?: EarlyRun): unknown {
  const first = early?.outcome.kind === 'returned' ? early.outcome.value : undefined;
  return driver(beginLike(call, early), call.plan, first);
}

function guess(driver: Driver, call: Call, isSure: boolean): unknown {
  if (!isSure) call.warnOnce(GUESSED);
  return standIn(driver, call);
}

/** The promise of a call that cannot run at once. */
function promise(attempt: Attempt, barrier: Outcome | Waiting): unknown {
  const { call } = attempt;
  const { method } = call;
  const checked = (...args: unknown[]) => {
    const result = method.apply(call.self, args);
    if (isLazy(result)) call.warnOnce(GUESSED);
    return result;
  };
  Object.assign(call, { method: checked });
  const pending = pass(attempt, barrier);
  // If it has given both, `for await` is as likely as `await`.
  if ((call.plan.target as Learnt).driver !== runStream) return withoutMembers(pending, call.plan);
  return Object.assign(pending, {
    async *[Symbol.asyncIterator]() {
      yield* (await pending) as AsyncIterable<unknown>;
    },
  });
}

function handOver(attempt: Attempt, { kind, value }: Outcome, isPending: boolean): unknown {
  const { call } = attempt;
  const learnt = call.plan.target as Learnt;
  if (isPending) {
    if (!learnt.promises || !call.plan.settings.enabled) {
      const members = membersOf(value as object);
      const isRich = members !== Promise.prototype;
      if (isRich && !call.plan.settings.enabled) return (leave(attempt), value);
      if (isRich) learnt.members ??= without(members, call.plan);
    }
    learnt.promises ||= !learnt.buildsQuery;
  } else if (kind === 'returned') warnIfLazy(attempt, value, 'leave out sync: false');
  call.isAsync = true;
  const pending = kind === 'returned' ? Promise.resolve(value) : Promise.reject(value);
  return withoutMembers(follow(attempt, pending, watchOver(attempt)), call.plan);
}

export function withoutMembers(pending: unknown, plan: Plan): unknown {
  const { members } = plan.target as Learnt;
  return members && plan.settings.enabled ? Object.setPrototypeOf(pending, members) : pending;
}
