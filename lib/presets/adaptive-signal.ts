// What an outcome tells the adaptive limit. That goes by how the circuit judges, and not by how the retry does: a write
// that is never retried can still fail, and a poll that is retried need not have failed.
import { statusOf } from '../classify/status.js';
import { isThrottling, isThrottlingResponse } from '../classify/throttling.js';
import { isTransient } from '../classify/transient.js';
import type { AdaptiveCall } from '../gates/adaptive/adaptive-call.js';
import type { Signal } from '../gates/adaptive/sample.js';
import type { Outcome } from '../gates/admission/outcome.js';
import { judgeError } from '../gates/circuit/judge.js';
import { circuitOf } from './adaptive-limiters.js';

/** Gives nothing if the outcome says nothing of the dependency. */
export function signalOf(call: AdaptiveCall, outcome: Outcome): Signal | undefined {
  if (outcome.isExcused) return undefined;
  return outcome.kind === 'returned' ? signalOfResult(call, outcome) : signalOfError(call, outcome);
}

function signalOfResult(call: AdaptiveCall, { value, decision }: Outcome): Signal {
  if (!call.judgesResults) return 'success';
  if (isThrottlingResponse(value)) return 'throttled';
  const hasFailed = decision?.isFailure ?? circuitOf(call).matchers.failOnResult?.test(value);
  return hasFailed ? signalOfFailure(value) : 'success';
}

function signalOfError(call: AdaptiveCall, { kind, value, decision }: Outcome): Signal | undefined {
  if (kind === 'threw' && isThrottling(value)) return 'throttled';
  const wasCancelled = call.cancellation() !== undefined;
  const finding = decision?.isFailure ? 'failure' : judgeError(circuitOf(call).matchers, value, wasCancelled);
  if (finding === 'failure') return kind === 'threw' ? signalOfFailure(value) : 'timeout';
  return finding === 'success' ? 'success' : undefined;
}

function signalOfFailure(errorOrResponse: unknown): Signal {
  const wasNotTakenOn = statusOf(errorOrResponse) !== 500 && isTransient(errorOrResponse);
  return wasNotTakenOn ? 'unavailable' : 'error';
}
