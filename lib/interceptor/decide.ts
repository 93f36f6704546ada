// The one decision that the synchronous, asynchronous and streaming drivers share: wait how long, or give up why.
import { DEFAULT_SCHEDULE } from '../backoff/default.js';
import { retryAfterOf } from '../classify/retry-after.js';
import { CircuitOpenError } from '../errors.js';
import type { GiveUpReason } from '../observe/events.js';
import { DEFAULT_ATTEMPTS } from '../policy/settings.js';
import { reasonWithoutRetries } from './assess.js';
import type { Call, Retrying } from './call.js';
import { controlOf } from './control.js';
import { wasRefused, type Outcome } from './outcome.js';

// With no waits and no event loop in between, nothing could ever stop a longer run.
const MAX_SYNC_REPEATS = 10_000;

const canWait = (call: Call) => call.isAsync || call.plan.settings.sync === true;

export function attemptLimit(call: Call): number {
  const { attempts } = call.plan;
  return attempts === Infinity && !canWait(call) ? DEFAULT_ATTEMPTS : attempts;
}

/** The wait before the next attempt in ms, or the reason why there is none. */
export function decide(call: Call, retrying: Retrying, outcome: Outcome): number | GiveUpReason {
  const { plan } = call;
  const refusal = wasRefused(outcome) ? outcome.kind : undefined;
  if (!retrying.repeats && call.attempt >= attemptLimit(call)) {
    return refusal ?? (plan.target.retries ? 'attempts' : reasonWithoutRetries(outcome));
  }
  if (outcome.spent) return 'attempts';

  const closedFor = circuitWait(call, outcome);
  const waitsForCircuit = plan.settings.retryOn?.listsCircuitOpen && canWait(call);
  if (closedFor === Infinity || (closedFor > 0 && !waitsForCircuit)) return 'circuit-open';

  const ownWait = retrying.repeats ? repeatWait(call, retrying, outcome) : retryWait(call, retrying, outcome);
  if (typeof ownWait === 'string') return refusal ?? ownWait;
  const delay = canWait(call) ? Math.max(ownWait, closedFor) : dropWait(call, ownWait);
  if (delay >= call.remaining()) return 'deadline';

  const isRetry = call.hasRun && !retrying.repeats;
  return isRetry && plan.ledger?.withdraw() === false ? 'budget' : delay;
}

/** How long a circuit, the call's own or one that its method met, will go on refusing. */
function circuitWait(call: Call, { value }: Outcome): number {
  const listed = call.plan.settings.retryOn?.listsCircuitOpen && value instanceof CircuitOpenError;
  return Math.max(listed ? value.retryAfter : 0, call.breaker?.retryAfter() ?? 0);
}

function repeatWait(call: Call, { pauses }: Retrying, { value }: Outcome): number | GiveUpReason {
  return !canWait(call) && pauses >= MAX_SYNC_REPEATS
    ? 'attempts'
    : (controlOf(value) as { after: number }).after;
}

function retryWait(call: Call, retrying: Retrying, outcome: Outcome): number | GiveUpReason {
  const { backoff, maxRetryAfter } = call.plan.settings;
  const [result, error] = outcome.kind === 'returned' ? [outcome.value] : [undefined, outcome.value];
  const failed = { attempt: call.attempt, error, result, previous: retrying.previous };
  const wait = (retrying.previous = backoff.wait(failed, call.plan.attempts, retrying));
  if (wait === undefined) return 'attempts';
  // The circuit has said when to come back, which is all the wait that a refusal needs.
  if (outcome.kind === 'circuit-open') return 0;
  if (maxRetryAfter === false || wasRefused(outcome)) return wait;
  const hint = retryAfterOf(outcome.value) ?? 0;
  return hint > maxRetryAfter ? 'retry-after' : Math.max(wait, hint);
}

/** A synchronous method is retried at once, since a wait would freeze the event loop. */
function dropWait(call: Call, wait: number): number {
  const { settings, attempts } = call.plan;
  const waitWasSet = wait > 0 && (settings.backoff !== DEFAULT_SCHEDULE || call.retrying?.repeats);
  if (waitWasSet || attempts === Infinity || settings.timeout < Infinity) {
    call.warnOnce(
      'threw synchronously, so it is retried with no wait, no timeout and a finite number of attempts; ' +
        'make it async, or set sync: false to return a promise, or sync: true to block.',
    );
  }
  return 0;
}
