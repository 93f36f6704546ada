// What Observables, async generators and query builders share. Their work starts when the caller asks for it, which is
// after the method has returned. So the caller gets a stand-in, and the call begins when the stand-in is used.
import type { Outcome } from '../gates/admission/outcome.js';
import type { CallSeams } from '../gates/admission/seams.js';
import type { Attempt } from '../interceptor/attempt.js';
import { Call, type Invocation } from '../interceptor/call.js';
import { outerAttempt, runningAttempt } from '../interceptor/current-attempt.js';
import { deliver } from '../interceptor/end.js';
import type { Plan } from '../policy/plan.js';
import { onAbort } from '../time/abort.js';
import { now } from '../time/clock.js';

/** How a call goes for one kind of lazy result. */
export interface LazyCall extends Pick<CallSeams, 'judgesResults' | 'signals'> {
  /** Starts the work of the result that the method has just returned. What this gives is the attempt's result. */
  readonly open: (result: unknown, attempt: Attempt) => unknown;
  /** Set for a stream or an Observable, whose attempt lasts until the first item. */
  readonly hasItems: boolean;
}

/** Makes the call, when the stand-in is used. */
export type Begin = (lazyCall: LazyCall) => Call;

/** Makes the stand-in for one kind of result. `earlyResult` is the method's own result, if the method has run. */
export type Driver = (begin: Begin, plan: Plan, earlyResult?: unknown) => unknown;

/** A run of the method that showed what the method returns. The first attempt takes its outcome, so nothing runs twice. */
interface EarlyRun {
  readonly attempt: Attempt;
  readonly outcome: Outcome;
}

// An early run that passed the gates has paid the rate limit for a first attempt that follows within this many ms.
const PAID_FOR = 10;

export function standInFor(driver: Driver, call: Call, earlyRun?: EarlyRun): unknown {
  const earlyResult = earlyRun?.outcome.kind === 'returned' ? earlyRun.outcome.value : undefined;
  return driver(beginnerFor(call, earlyRun), call.plan, earlyResult);
}

/** An Observable begins one call for each subscription. Only the first of those calls can use the early run. */
export function beginnerFor(invocation: Invocation, earlyRun?: EarlyRun): Begin {
  const { method, self, args, circuit } = invocation;
  let unusedRun = earlyRun;
  let paidUntil = earlyRun?.attempt.permits.haveStarted ? now() + PAID_FOR : -Infinity;

  function resultFor(attempt: Attempt): unknown {
    if (unusedRun === undefined) return method.apply(self, args);
    const { attempt: earlyAttempt, outcome } = unusedRun;
    unusedRun = undefined;
    // The method may have passed the signal of the early run on to its client.
    onAbort([attempt.signal], () => earlyAttempt.interrupt(attempt.interruption as Outcome));
    return deliver(outcome);
  }

  return ({ open, hasItems, judgesResults, signals }) => {
    const earlyAttempt = unusedRun?.attempt;
    earlyAttempt?.finish();
    const prepaid = now() < paidUntil ? earlyAttempt?.permits.carryOver() : undefined;
    paidUntil = -Infinity;

    const plan = hasItems ? withFirstItemBounded(invocation.plan) : invocation.plan;
    const runAndOpen = () => {
      const attempt = runningAttempt();
      return open(resultFor(attempt), attempt);
    };
    const attemptsMade = earlyAttempt && earlyAttempt.number - 1;
    return new Call({ plan, method: runAndOpen, self, args, circuit, isAsync: true }, outerAttempt(plan), {
      judgesResults,
      hasItems,
      signals,
      attemptsMade,
      prepaid,
    });
  };
}

/** With no `timeout`, `idleTimeout` bounds the wait for the first item as it does for the others. */
function withFirstItemBounded(plan: Plan): Plan {
  const { timeout, idleTimeout } = plan.settings;
  return timeout === Infinity && idleTimeout < Infinity ? plan.withTimeout(idleTimeout) : plan;
}

/** Whether no gate could hold an attempt back, so that the method may as well run now, as it would without us. */
export function isClear(call: Call): boolean {
  const mustNotRun = call.cancellation() !== undefined || call.isPastDeadline || call.isIsolated;
  return !mustNotRun && call.gates.every((gate) => gate.admitsAll?.());
}
