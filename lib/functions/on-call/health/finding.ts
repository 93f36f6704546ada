// What one attempt shows of its dependency's health, under any policy.
import { faultOf } from '../../../classify/fault.js';
import { retryAfterOf } from '../../../classify/retry-after.js';
import { isThrottling, isThrottlingResponse } from '../../../classify/throttling.js';
import { isTransient, isTransientResponse } from '../../../classify/transient.js';
import { errorsOfStalls, type Outcome } from '../../../gates/admission/outcome.js';
import { judgeError } from '../../../gates/circuit/judge.js';
import { NO_ANSWER } from './trouble.js';

const SHORTEST_HANG = 1000;
const FAR_LONGER = 3;

export interface Failure {
  readonly state: 'down' | 'throttled';
  readonly error: string;
  /** How long the dependency has asked to be left alone, in ms. */
  readonly statedWait?: number | undefined;
}

export type Finding = Failure | 'success' | 'nothing';

/** In ms. `usualLatency` is unset until an answer has been timed. */
interface Timing {
  readonly ranFor: number;
  readonly usualLatency: number | undefined;
}

export const UNANSWERED: Failure = { state: 'down', error: NO_ANSWER };

export function failureOf(errorOrResponse: unknown): Failure {
  const error = faultOf(errorOrResponse) ?? 'Error';
  if (!isThrottling(errorOrResponse)) return { state: 'down', error };
  return { state: 'throttled', error, statedWait: retryAfterOf(errorOrResponse) };
}

export function findingOf(outcome: Outcome, timing: Timing): Finding {
  if (outcome.kind === 'returned') return findingOfResult(outcome);
  if (outcome.kind === 'threw') return findingOfError(outcome);
  const wasCutOffByCaller = outcome.kind === 'cancelled' || outcome.isExcused;
  return !wasCutOffByCaller || hadHung(outcome, timing) ? UNANSWERED : 'nothing';
}

/** A result that is retried may only be a job that is still pending, so `retryOnResult` has no say. */
function findingOfResult({ value, decision }: Outcome): Finding {
  const hasFailed = decision?.isFailure ?? isTransientResponse(value);
  return hasFailed || isThrottlingResponse(value) ? failureOf(value) : 'success';
}

/** A circuit knows best what a failure is. Without one, an error that the policy or `isTransient` would retry is one. */
function findingOfError({ value, decision, isRetriable }: Outcome): Finding {
  const wasSteered = isRetriable === undefined;
  const isCallCancelled = false;
  const isSilent =
    wasSteered || (!decision?.isFailure && judgeError({}, value, isCallCancelled) === 'nothing');
  if (isSilent) return 'nothing';
  const hasFailed = decision?.isFailure ?? (isRetriable || isTransient(value));
  return hasFailed || isThrottling(value) ? failureOf(value) : 'success';
}

/**
 * Where every caller allows under a second, no attempt ever hangs by the rule for circuits. Yet a dependency that
 * used to answer in a third of that time, and no longer answers at all, is in trouble.
 */
function hadHung({ kind, value }: Outcome, { ranFor, usualLatency }: Timing): boolean {
  if (errorsOfStalls.has(value as object)) return false;
  const isFarLonger = ranFor > FAR_LONGER * (usualLatency ?? 0);
  const mayBeShort = kind !== 'cancelled' && usualLatency !== undefined;
  return isFarLonger && (mayBeShort || ranFor >= SHORTEST_HANG);
}
