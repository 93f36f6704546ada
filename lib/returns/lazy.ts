// What Observables, streams and query builders share. Their work starts when the caller asks for it, which is after the
// method has returned. So the caller gets a stand-in, and the call begins when that is used.
import { billOf } from '../gate/bill.js';
import type { Gate, GatedCall, Permit } from '../gate/gate.js';
import type { Outcome } from '../gate/outcome.js';
import type { Attempt } from '../interceptor/attempt.js';
import type { Call } from '../interceptor/call.js';
import { newCall, runningAttempt } from '../interceptor/context.js';
import { deliver } from '../interceptor/end.js';
import { planWith } from '../interceptor/tail.js';
import type { Plan } from '../policy/plan.js';
import { onAbort } from '../time/abort.js';
import { now } from '../time/clock.js';

/**
 * Makes a call. Each of its attempts calls the method, and has `open` start the result. `isJudged` says whether the
 * result matchers see what `open` comes to. `hasItems` is set for a stream or an Observable.
 */
export type Begin = (
  open: (result: unknown, attempt: Attempt) => unknown,
  isJudged: () => boolean,
  hasItems?: boolean,
) => Call;

/** Makes the stand-in for one kind of result. `first` is the method's own result, if it has run. */
export type Driver = (begin: Begin, plan: Plan, first?: unknown) => unknown;

/** A run of the method that showed what it returns. The first attempt takes its outcome, so that nothing runs twice. */
export interface EarlyRun {
  readonly attempt: Attempt;
  readonly outcome: Outcome;
}

// An early run that passed the gates has paid the rate limit for a first attempt that follows within this many ms.
const PAID_FOR = 10;

/** Begins calls that are like `model`. */
export function beginLike(model: Call, early?: EarlyRun): Begin {
  const { method, self, args, gates } = model;
  let paidUntil = early?.attempt.permits.length ? now() + PAID_FOR : -Infinity;
  function resultFor(attempt: Attempt): unknown {
    const run = early;
    if (run === undefined) return method.apply(self, args);
    early = undefined;
    // The method may have passed that run's signal on.
    onAbort(attempt.signal, () => run.attempt.interrupt(attempt.interruption as Outcome));
    return deliver(run.outcome);
  }

  return (open, isJudged, hasItems) => {
    early?.attempt.release();
    // The wait for the first item needs a bound too.
    const { timeout, idleTimeout } = model.plan.settings;
    const isUnbounded = hasItems && timeout === Infinity && idleTimeout < Infinity;
    const base = isUnbounded ? planWith(model.plan, { timeout: idleTimeout }) : model.plan;
    const plan = Object.create(base, { judgesResults: { get: isJudged } }) as Plan;
    const run = () => {
      const attempt = runningAttempt();
      return open(resultFor(attempt), attempt);
    };
    const paid =
      now() < paidUntil && gates.map((gate, index) => alreadyPaid(gate, early?.attempt.permits[index]));
    const call = newCall(plan, run, self, args, paid || gates, true);
    paidUntil = -Infinity;
    if (early) call.attempt = early.attempt.number - 1;
    return call;
  };
}

function alreadyPaid(gate: Gate, paid: Permit | undefined): Gate {
  const permit = { bill: billOf(paid), end: paid?.end?.bind(paid) };
  const enter = (call: GatedCall) => (call.hasRun ? gate.enter(call) : permit);
  return gate.chargesAtStart ? (Object.create(gate, { enter: { value: enter } }) as Gate) : gate;
}

/** Whether no gate could hold an attempt back, so that the method may as well run now, as it would without us. */
export function isClear(call: Call): boolean {
  return !call.cancellation() && call.gates.every((gate) => gate.admitsAll?.());
}
