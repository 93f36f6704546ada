// After an attempt that could be retried: wait how long, or give up why.
import { DEFAULT_SCHEDULE } from '../backoff/default.js';
import { retryAfterOf } from '../classify/retry-after.js';
import type { Outage } from '../gate/gate.js';
import { outageIn, roomAfter } from '../gate/outage.js';
import type { Outcome } from '../gate/outcome.js';
import type { GiveUpReason } from '../observe/events.js';
import type { Call, Retrying } from './call.js';
import { controlOf } from './control.js';
import { reasonWithoutRetries } from './judge.js';

// With no waits and no event loop in between, nothing could ever stop a longer run.
const MAX_SYNC_REPEATS = 10_000;

// Attempts that cost nothing lengthen the backoff only this many times, since a gate spaces them.
const MAX_FREE_BACKOFFS = 4;

/** The wait before the next attempt in ms, or the reason why there is none. */
export function decide(call: Call, retrying: Retrying, outcome: Outcome): number | GiveUpReason {
  const { plan, gates, canPause } = call;
  if (!retrying.repeats && call.attemptsUsed >= call.attemptLimit) {
    return outcome.reason ?? (plan.target.retries ? 'attempts' : reasonWithoutRetries(outcome));
  }
  if (outcome.spent) return 'attempts';

  const outage = longestOutage(call, outcome);
  const waitsItOut = plan.settings.retryOn?.listsCircuitOpen && canPause && outage?.ms !== Infinity;
  // A background call is sent on to the gate, whose refusal says why its waiting is over.
  if (outage && !waitsItOut) return call.waitsOutFailures && outcome.kind !== 'refused' ? 0 : outage.reason;

  const ownWait = retrying.repeats ? repeatWait(call, retrying, outcome) : retryWait(call, retrying, outcome);
  if (typeof ownWait === 'string') return outcome.reason ?? ownWait;
  const longest = canPause ? Math.max(ownWait, outage?.ms ?? 0) : dropWait(call, ownWait);
  const soonest = outage?.mayEndSoon ? ownWait : longest;
  const remaining = call.remaining();
  if (soonest >= remaining) return 'deadline';
  const delay = Math.min(longest, remaining);
  retrying.waitsFor = outage && { outage, atLeast: ownWait, soonest, isLastChance: delay < longest };

  if (!call.hasRun || retrying.repeats || outcome.isFree) return delay;
  return gates.find((one) => one.allowsRetry?.(call, outcome) === false)?.reason ?? delay;
}

/** At one of the call's own gates, or at one that its method met. */
function longestOutage(call: Call, { value }: Outcome): Outage | undefined {
  const { plan, gates } = call;
  let longest = plan.settings.retryOn?.listsCircuitOpen ? outageIn(value) : undefined;
  for (const gate of gates) {
    const outage = gate.outage?.(call);
    if (outage && outage.ms > (longest?.ms ?? 0)) longest = outage;
  }
  return longest?.ms ? longest : undefined;
}

function repeatWait(call: Call, { pauses }: Retrying, { value }: Outcome): number | GiveUpReason {
  return !call.canPause && pauses >= MAX_SYNC_REPEATS
    ? 'attempts'
    : (controlOf(value) as { after: number }).after;
}

function retryWait(call: Call, retrying: Retrying, outcome: Outcome): number | GiveUpReason {
  const { maxRetryAfter, plan } = call;
  const [result, error] = outcome.kind === 'returned' ? [outcome.value] : [undefined, outcome.value];
  const failed = {
    attempt: Math.min(call.attempt, call.attemptsUsed + MAX_FREE_BACKOFFS),
    error,
    result,
    previous: retrying.previous,
  };
  const wait = (retrying.previous = plan.settings.backoff.wait(failed, plan.attempts, retrying));
  if (wait === undefined) return 'attempts';
  // The gate has said when to come back, which is all the wait that such a refusal needs.
  if (outcome.kind === 'refused' && outageIn(error)) return 0;
  const room = roomAfter(error);
  if (room !== undefined) return Math.max(wait, room);
  if (maxRetryAfter === false) return wait;
  const hint = retryAfterOf(outcome.value) ?? 0;
  return hint > maxRetryAfter ? 'retry-after' : Math.max(wait, hint + (outcome.jitter ?? 0));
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
