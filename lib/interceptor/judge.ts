// What one attempt's outcome means: to the gates, and to the call.
import { isCancellation } from '../classify/cancellation.js';
import { isRetriableByDefault } from '../classify/matchers.js';
import { isRepeatForbidden } from '../classify/repeats.js';
import { outageIn } from '../gates/admission/outage.js';
import { threw, withDecision, type Outcome } from '../gates/admission/outcome.js';
import { addStack } from '../util/error-stack.js';
import type { GiveUpReason } from '../observe/events.js';
import type { Settings } from '../policy/settings.js';
import type { Attempt } from './attempt.js';
import type { Call } from './call.js';
import { controlOf } from './control.js';
import { reportAttempt } from './report.js';

/** `'retriable'` and `'again'` go on to `decide`. Any other verdict ends the call. */
type Verdict = 'success' | 'retriable' | 'again' | GiveUpReason;

export interface Judgement {
  readonly verdict: Verdict;
  /** With what the policy and the gates have made of it. */
  readonly outcome: Outcome;
}

// A deadline is not held against the dependency if more than this share of it was spent at our own gates.
const EXCUSING_SHARE = 0.1;

/** Finishes the attempt, and tells the gates and the call how it went. If a matcher throws, the call ends with that. */
export function judge(attempt: Attempt, outcome: Outcome): Judgement {
  // A method that was interrupted may still be running, and is finished when it settles.
  if (attempt.interruption === undefined) attempt.finish();
  let judgement: Judgement;
  try {
    const verdict = verdictIfSilent(attempt, outcome);
    judgement = verdict ? { verdict, outcome } : judgeRun(attempt, outcome);
  } catch (error) {
    attempt.call.remember(threw(error));
    judgement = { verdict: 'not-retriable', outcome };
  }
  reportAttempt(attempt, judgement.outcome);
  return judgement;
}

/** For an attempt that says nothing about the dependency: it never ran, was cancelled, or steered its own call. */
function verdictIfSilent(attempt: Attempt, outcome: Outcome): Verdict | undefined {
  const { call } = attempt;
  const { kind, value } = outcome;
  if (kind === 'returned') return undefined;

  const control = kind === 'threw' ? controlOf(value) : undefined;
  const givesUp = control !== undefined && 'error' in control;
  const asksAgain = control !== undefined && !givesUp && call.plan.settings.enabled;
  const neverRan = attempt.phase === 'waiting';
  const isSilent = givesUp || asksAgain || neverRan || kind === 'cancelled';
  if (!isSilent) return undefined;

  attempt.permits.report(undefined, attempt.response);
  if (givesUp) {
    call.remember(threw(control.error));
    return 'not-retriable';
  }
  if (asksAgain) {
    call.remember({ kind: 'again', value });
    return 'again';
  }
  call.remember(outcome);
  if (outcome.reason !== undefined) return verdictOnRefusal(call, value, outcome.reason);
  if (kind === 'cancelled') return 'cancelled';
  return kind === 'threw' ? 'not-retriable' : 'deadline';
}

function verdictOnRefusal({ plan: { settings } }: Call, error: unknown, reason: GiveUpReason): Verdict {
  addStack(error);
  // An outage can be long, so a call waits for its end only if `retryOn` names the error, and not under a catch-all.
  const mayWait = outageIn(error) === undefined || settings.retryOn?.listsCircuitOpen === true;
  return mayWait && isRetriableError(settings, error) ? 'retriable' : reason;
}

function judgeRun(attempt: Attempt, unjudged: Outcome): Judgement {
  const { call } = attempt;
  let outcome = unjudged;
  call.remember(outcome);
  try {
    outcome = applyPolicy(attempt, outcome);
  } finally {
    // The gates hear of the attempt even if a matcher of the policy has thrown.
    outcome = attempt.permits.report(outcome, attempt.response);
  }

  const wasRetriedBelow = outcome.kind !== 'deadline' && attempt.retriedBelow?.has(outcome.value);
  const mustNotRepeat = outcome.isRetriable && isRepeatForbidden(outcome.value);
  if (wasRetriedBelow || mustNotRepeat) outcome = withDecision(outcome, { isLastAttempt: true });
  call.last = outcome;
  return { verdict: verdictOnRun(call, outcome), outcome };
}

/** Gives the outcome with what the call's own policy says of it. */
function applyPolicy(attempt: Attempt, outcome: Outcome): Outcome {
  const { call } = attempt;
  const { settings } = call.plan;
  const { kind, value } = outcome;
  if (kind === 'returned') return { kind, value, isRetriable: isRetriableResult(call, value) };
  const isExcused = kind !== 'threw' && isTimeLimitExcused(attempt, outcome);
  const isRetriable = kind === 'deadline' ? undefined : isRetriableError(settings, value);
  return { kind, value, isRetriable, isExcused };
}

function verdictOnRun(call: Call, outcome: Outcome): Verdict {
  if (outcome.kind === 'deadline') return 'deadline';
  if (outcome.isRetriable) return 'retriable';
  if (outcome.kind === 'returned') return 'success';
  if (!call.plan.target.retries) return reasonWithoutRetries(outcome);
  return isCancellation(outcome.value) ? 'cancelled' : 'not-retriable';
}

/** One caller's impatience says nothing about the dependency, and nor does time that went on our own gates or stalls. */
function isTimeLimitExcused({ call, msWaitedAtGates }: Attempt, { kind, isExcused }: Outcome): boolean {
  if (isExcused) return true;
  if (kind === 'timeout') return call.plan.isCallersOwn('timeout');
  const plan = call.deadlinePlan;
  return plan.isCallersOwn('within') || msWaitedAtGates > EXCUSING_SHARE * plan.settings.within;
}

export function isRetriableResult(call: Call, result: unknown): boolean {
  return call.judgesResults && call.plan.settings.retryOnResult?.test(result) === true;
}

function isRetriableError({ retryOn, neverRetryOn }: Settings, error: unknown): boolean {
  if (neverRetryOn?.test(error)) return false;
  return retryOn ? retryOn.test(error) : isRetriableByDefault(error);
}

/** With `@CircuitMethod` alone, it is the gates that tell a failure from an answer. */
export function reasonWithoutRetries({ kind, decision }: Outcome): GiveUpReason {
  return decision?.isFailure || kind === 'returned' ? 'attempts' : 'not-retriable';
}
