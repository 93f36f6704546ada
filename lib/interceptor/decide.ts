// After an attempt that could be retried: wait how long, or give up why.
import { DEFAULT_SCHEDULE } from '../backoff/default.js';
import { retryAfterOf } from '../classify/retry-after.js';
import { CircuitOpenError, ThrottledError } from '../errors.js';
import type { Gate } from '../gate/gate.js';
import type { Outcome } from '../gate/outcome.js';
import type { GiveUpReason } from '../observe/events.js';
import { refusedBy } from './attempt.js';
import type { Call, Retrying } from './call.js';
import { controlOf } from './control.js';
import { reasonWithoutRetries } from './judge.js';

// With no waits and no event loop in between, nothing could ever stop a longer run.
const MAX_SYNC_REPEATS = 10_000;

/** The wait before the next attempt in ms, or the reason why there is none. */
export function decide(call: Call, retrying: Retrying, outcome: Outcome): number | GiveUpReason {
  const { plan, gates, canPause } = call;
  if (!retrying.repeats && call.attempt >= call.attemptLimit) {
    return outcome.reason ?? (plan.target.retries ? 'attempts' : reasonWithoutRetries(outcome));
  }
  if (outcome.spent) return 'attempts';

  const { gate, refusesFor } = longestRefusal(call, outcome);
  const waitsForGate = plan.settings.retryOn?.listsCircuitOpen && canPause && refusesFor < Infinity;
  if (refusesFor > 0 && !waitsForGate) return gate?.reason ?? 'circuit-open';

  const ownWait = retrying.repeats ? repeatWait(call, retrying, outcome) : retryWait(call, retrying, outcome);
  if (typeof ownWait === 'string') return outcome.reason ?? ownWait;
  const delay = canPause ? Math.max(ownWait, refusesFor) : dropWait(call, ownWait);
  if (delay >= call.remaining()) return 'deadline';
  retrying.waitsFor = gate && refusesFor > 0 ? { gate, atLeast: ownWait } : undefined;

  if (!call.hasRun || retrying.repeats) return delay;
  return gates.find((one) => one.allowsRetry?.(call, outcome) === false)?.reason ?? delay;
}

/** The gate that will go on refusing for longest: one of the call's own, or one that its method met. */
function longestRefusal({ plan, gates }: Call, { value }: Outcome): { gate?: Gate; refusesFor: number } {
  const listed = plan.settings.retryOn?.listsCircuitOpen && value instanceof CircuitOpenError;
  let longest = listed ? { gate: refusedBy.get(value), refusesFor: value.retryAfter } : { refusesFor: 0 };
  for (const gate of gates) {
    const refusesFor = gate.refusesFor?.() ?? 0;
    if (refusesFor > longest.refusesFor) longest = { gate, refusesFor };
  }
  return longest;
}

function repeatWait(call: Call, { pauses }: Retrying, { value }: Outcome): number | GiveUpReason {
  return !call.canPause && pauses >= MAX_SYNC_REPEATS
    ? 'attempts'
    : (controlOf(value) as { after: number }).after;
}

function retryWait(call: Call, retrying: Retrying, outcome: Outcome): number | GiveUpReason {
  const { backoff, maxRetryAfter, adaptive } = call.plan.settings;
  const [result, error] = outcome.kind === 'returned' ? [outcome.value] : [undefined, outcome.value];
  const failed = { attempt: call.attempt, error, result, previous: retrying.previous };
  const wait = (retrying.previous = backoff.wait(failed, call.plan.attempts, retrying));
  if (wait === undefined) return 'attempts';
  // The gate has said when to come back, which is all the wait that such a refusal needs.
  if (outcome.reason === 'circuit-open') return 0;
  if (error instanceof ThrottledError) return Math.max(wait, error.retryAfter);
  if (maxRetryAfter === false) return wait;
  const hint = retryAfterOf(outcome.value) ?? 0;
  return hint > maxRetryAfter ? 'retry-after' : Math.max(wait, adaptive?.gate.spread(hint) ?? hint);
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
