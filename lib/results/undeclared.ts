// Runs a method that is not declared asynchronous, and so may return anything. The call takes the interceptor's steps
// with nothing to await, until a result shows what kind of call it is. `result.ts` has what follows from each result.
import { returned, threw, type Outcome } from '../gates/admission/outcome.js';
import { seams } from '../gates/admission/seams.js';
import type { Waiting } from '../gates/admission/waiting.js';
import { Attempt } from '../interceptor/attempt.js';
import type { Call } from '../interceptor/call.js';
import { runMethod, startAndRun } from '../interceptor/current-attempt.js';
import { deliver } from '../interceptor/end.js';
import { waitOrTakeRefusal } from '../interceptor/intercept.js';
import { warnOfAssumedResult } from '../interceptor/report.js';
import { now } from '../time/clock.js';
import { block } from '../time/timer.js';
import { addStack } from '../util/error-stack.js';
import { driveGenerator } from './generator.js';
import { historyOf } from './history.js';
import { isClear, standInFor, type Driver } from './lazy.js';
import { actOnResult, postpone, withoutMembers } from './result.js';
import { driveUndecided } from './undecided.js';
import { warnIfOverran } from './unguarded.js';

/** Gives what the caller gets: a value, a promise or a stand-in for a lazy result. */
export function runUndeclared(call: Call): unknown {
  const history = historyOf(call.plan);
  const mayAssumeLazy = !history.hasReturnedEagerResult && call.plan.settings.enabled && !call.isShared;
  if (!mayAssumeLazy) return runAttempts(call);
  if (history.lastDriver) return runKnownLazy(call, history.lastDriver);
  if (call.isAsync) return runAttempts(call);
  if (history.declaredDriver) return runDeclaredLazy(call, history.declaredDriver);
  if (history.observableHint === undefined) return runAttempts(call);
  return history.observableHint.isCertain ? runToGetObservable(call) : runPossibleObservable(call);
}

/** The ordinary course. Each attempt passes the gates first. */
function runAttempts(call: Call): unknown {
  for (;;) {
    const attempt = new Attempt(call);
    const barrier = attempt.admit();
    if (barrier && call.isAsync) return promiseBeforeRun(attempt, barrier);
    const startedAt = call.plan.hasTimeLimit && !call.isAsync ? now() : undefined;
    // No gate asks a synchronous call to wait, so its barrier is a refusal or a cancellation.
    const outcome = (barrier as Outcome | undefined) ?? outcomeOf(startAndRun, attempt);
    if (startedAt !== undefined) warnIfOverran(call, now() - startedAt, outcome);
    const next = actOnResult(attempt, outcome);
    if (typeof next !== 'number') {
      // The refusal's stack was taken so deep in our own frames that the usual ten would not reach the caller.
      if (outcome.kind === 'refused' && next.value === outcome.value) addStack(next.value);
      return deliver(next);
    }
    blockBeforeRetry(call, next);
  }
}

/**
 * The method has returned only lazy results so far. The gates are for the call that such a result begins later, so the
 * method runs now only to make the result, and only if no gate would object to that.
 */
function runKnownLazy(call: Call, driver: Driver): unknown {
  const history = historyOf(call.plan);
  const { buildsQuery, isSurelyLazy } = history;
  if (isSurelyLazy && !buildsQuery && !isClear(call)) return standInFor(driver, call);
  if (hasOutage(call)) return assumeLazyResult(call, driver);

  const attempt = new Attempt(call);
  if (buildsQuery || isClear(call)) return afterLazyRun(attempt, outcomeOf(runAheadOfGates, attempt), driver);

  const barrier = admitAsIfAsync(attempt);
  if (barrier === undefined) return afterLazyRun(attempt, outcomeOf(startAndRun, attempt), driver);
  attempt.withdraw();
  return assumeLazyResult(call, driver);
}

/** The declared type may stand for a Subject, which needs another driver. So the method runs if the gates let it. */
function runDeclaredLazy(call: Call, driver: Driver): unknown {
  const attempt = new Attempt(call);
  const isHeldBack = hasOutage(call) || attempt.admit() !== undefined;
  if (isHeldBack) return standInFor(driver, call);
  return afterLazyRun(attempt, outcomeOf(startAndRun, attempt), driver);
}

/** The method makes an RxJS Observable, and only that result shows the class that can carry a refusal to a subscriber. */
function runToGetObservable(call: Call): unknown {
  const { isSurelyLazy } = historyOf(call.plan);
  const gated = new Attempt(call);
  const isAdmitted = !isSurelyLazy && !hasOutage(call) && gated.admit() === undefined;
  if (isAdmitted) return afterFirstRun(gated, outcomeOf(startAndRun, gated));
  const ungated = new Attempt(call);
  return afterFirstRun(ungated, outcomeOf(runAheadOfGates, ungated));
}

/** A name in the source is no proof, so the method runs only if the gates let it. */
function runPossibleObservable(call: Call): unknown {
  const attempt = new Attempt(call);
  const isHeldBack = hasOutage(call) || admitAsIfAsync(attempt) !== undefined;
  if (!isHeldBack) return afterFirstRun(attempt, outcomeOf(startAndRun, attempt));
  attempt.withdraw();
  return standInFor(driveUndecided, call);
}

/** An error that is thrown in place of an expected lazy result reaches the caller through a stand-in. */
function afterLazyRun(attempt: Attempt, outcome: Outcome, driver: Driver): unknown {
  if (outcome.kind === 'threw') return postpone(driver, attempt, outcome);
  return afterFirstRun(attempt, outcome);
}

function afterFirstRun(attempt: Attempt, outcome: Outcome): unknown {
  const next = actOnResult(attempt, outcome);
  if (typeof next !== 'number') return deliver(next);
  blockBeforeRetry(attempt.call, next);
  return runAttempts(attempt.call);
}

function assumeLazyResult(call: Call, driver: Driver): unknown {
  if (!historyOf(call.plan).isSurelyLazy) warnOfAssumedResult(call);
  return standInFor(driver, call);
}

function hasOutage(call: Call): boolean {
  return call.isIsolated || call.gates.some((gate) => gate.outage?.(call));
}

/** A call that is likely to be lazy is held back wherever an asynchronous call would be. */
function admitAsIfAsync(attempt: Attempt): Outcome | Waiting | undefined {
  const { call } = attempt;
  const wasAsync = call.isAsync;
  call.isAsync = true;
  const barrier = attempt.admit();
  call.isAsync = wasAsync;
  return barrier;
}

function runAheadOfGates(attempt: Attempt): unknown {
  attempt.ranAheadOfGates = true;
  return runMethod(attempt);
}

function outcomeOf(run: (attempt: Attempt) => unknown, attempt: Attempt): Outcome {
  try {
    return returned(run(attempt));
  } catch (error) {
    return threw(error);
  }
}

/** The wait is 0 unless `sync: true` is set. */
function blockBeforeRetry(call: Call, ms: number): void {
  if (seams.skipWaits) seams.skipWaits.skipPause(call, ms);
  else if (ms > 0) block(ms);
}

/** The promise for a call that cannot run at once. */
function promiseBeforeRun(attempt: Attempt, barrier: Outcome | Waiting): unknown {
  const { plan } = attempt.call;
  const pending = waitOrTakeRefusal(attempt, barrier);
  const hasReturnedGenerator = historyOf(plan).lastDriver === driveGenerator;
  if (!hasReturnedGenerator) return withoutMembers(pending, plan);
  // The method has returned both kinds, so the caller is as likely to use `for await` as `await`.
  return Object.assign(pending, {
    async *[Symbol.asyncIterator]() {
      yield* (await pending) as AsyncIterable<unknown>;
    },
  });
}
