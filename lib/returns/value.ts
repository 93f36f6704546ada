// A method that is not known to be asynchronous. It takes the interceptor's steps with nothing to await, until its
// result shows that it is of another kind.
import { isObject } from '../checks.js';
import { field } from '../classify/inspect.js';
import { returned, threw, type Outcome } from '../gate/outcome.js';
import { seams } from '../gate/seams.js';
import { Attempt } from '../interceptor/attempt.js';
import type { Call } from '../interceptor/call.js';
import { invoke, runMethod } from '../interceptor/context.js';
import { deliver, endsQuietly } from '../interceptor/end.js';
import { follow, pass, retryOrEnd } from '../interceptor/intercept.js';
import { judge } from '../interceptor/judge.js';
import { watchOver } from '../interceptor/watch.js';
import type { Target } from '../policy/plan.js';
import { block } from '../time/timer.js';
import { builderDriver, membersOf } from './builder.js';
import { beginLike, isClear, type Driver, type EarlyRun } from './lazy.js';
import { isObservable, observableDriver } from './observable.js';
import { isStream, runStream } from './stream.js';
import { mendFor, passThrough, warnIfLazy } from './unguarded.js';

/** What has been learnt of a method from its results. */
export interface Learnt extends Target {
  /** For the lazy result that it last returned. */
  driver: Driver | undefined;
  /** Whether that was a query, which does nothing when it is built. */
  buildsQuery: boolean;
  /** For the one that its declaration promises. It may still be a Subject, so this serves only if there is no result. */
  declared: Driver | undefined;
  /** Whether it has also returned anything else, so that nothing can be assumed. */
  varies: boolean;
  /** Those that its promises have, if any. */
  members: object | undefined;
}

/** Runs it until it ends, or turns out to be asynchronous or lazy. */
export function runValue(call: Call): unknown {
  const { target, settings } = call.plan;
  const learnt = target as Learnt;
  const canAssume = !learnt.varies && settings.enabled && !call.handOver;
  const known = canAssume ? learnt.driver : undefined;
  const expected = known ?? (canAssume && !call.isAsync ? learnt.declared : undefined);
  if (known && !learnt.buildsQuery && !isClear(call)) return standIn(known, call);
  if (expected && call.gates.some((gate) => gate.outage?.(call))) return standIn(expected, call);

  // The gates are for the call that a lazy result begins later, so a run that is known to give one skips them.
  for (let skipsGates = known !== undefined; ; skipsGates = false) {
    const attempt = new Attempt(call);
    const barrier = skipsGates ? undefined : attempt.admit();
    if (barrier && call.isAsync) return pass(attempt, barrier);
    // A synchronous call is never asked to queue.
    const outcome = (barrier as Outcome | undefined) ?? run(skipsGates ? runMethod : invoke, attempt);
    const { kind, value } = outcome;
    const isPending = kind === 'returned' && typeof field(value, 'then') === 'function';

    if (kind === 'returned') {
      const driver = driverFor(value, isPending, call);
      learnt.buildsQuery = isPending;
      if (driver) return postpone((learnt.driver = driver), attempt, outcome);
      learnt.varies = true;
    } else if (expected && !learnt.varies) return postpone(expected, attempt, barrier ? undefined : outcome);
    if (skipsGates) {
      // It gave something else this time, so the gates hear of it after all, if they would have let it in.
      if (attempt.admit()) {
        leave(attempt);
        attempt.permits.length = 0;
      }
      attempt.start();
    }
    if (isPending || call.isAsync) return handOver(attempt, outcome, isPending);
    const mend = kind === 'returned' && mendFor(value);
    if (mend) return passThrough(attempt, outcome, mend);

    attempt.release();
    const verdict = judge(attempt, kind === 'threw' ? (call.cancellation() ?? outcome) : outcome);
    if (verdict === 'success' && endsQuietly(call)) return value;
    const next = retryOrEnd(call, outcome, verdict).next().value as number | Outcome;
    if (typeof next !== 'number') return deliver(next);
    if (seams.skipPause) seams.skipPause(call, next);
    else if (next > 0) block(next);
  }
}

function run(start: typeof invoke, attempt: Attempt): Outcome {
  try {
    return returned(start(attempt));
  } catch (error) {
    return threw(error);
  }
}

function driverFor(value: unknown, isPending: boolean, call: Call): Driver | undefined {
  if (isPending) return builderDriver(value as object);
  if (call.isAsync || !isObject(value)) return undefined;
  if (isObservable(value)) return observableDriver(value);
  return isStream(value) ? runStream : undefined;
}

/** Leaves the work to the call that a stand-in begins. There is no `outcome` if the method did not run. */
function postpone(driver: Driver, attempt: Attempt, outcome: Outcome | undefined): unknown {
  const { call } = attempt;
  leave(attempt);
  // A cache refuses whatever is not a promise.
  if (call.handOver) return undefined;
  return call.plan.settings.enabled ? standIn(driver, call, outcome && { attempt, outcome }) : outcome?.value;
}

function standIn(driver: Driver, call: Call, early?: EarlyRun): unknown {
  const first = early?.outcome.kind === 'returned' ? early.outcome.value : undefined;
  return driver(beginLike(call, early), call.plan.label, first);
}

/** The attempt says nothing about the dependency. */
function leave(attempt: Attempt): void {
  attempt.release();
  attempt.end(undefined);
}

function handOver(attempt: Attempt, { kind, value }: Outcome, isPending: boolean): unknown {
  const { call } = attempt;
  const learnt = call.plan.target as Learnt;
  if (isPending) {
    const members = membersOf(value as object);
    const isRich = members !== Promise.prototype;
    if (isRich && !call.plan.settings.enabled) {
      leave(attempt);
      return value;
    }
    if (learnt.driver === undefined) {
      learnt.kind = 'async';
      if (isRich) learnt.members = members;
    }
  } else if (kind === 'returned') warnIfLazy(attempt, value, 'leave out sync: false');
  call.isAsync = true;
  const pending = kind === 'returned' ? Promise.resolve(value) : Promise.reject(value);
  return follow(attempt, pending, watchOver(attempt));
}
