// After an attempt that could be retried: how long to wait, or why to give up.
import { DEFAULT_SCHEDULE } from '../backoff/default.js';
import { retryAfterOf } from '../classify/retry-after.js';
import type { Outage } from '../gates/admission/gate.js';
import { outageIn, roomAfter } from '../gates/admission/outage.js';
import { resultAndError, type Outcome } from '../gates/admission/outcome.js';
import type { GiveUpReason } from '../observe/events.js';
import type { Call } from './call.js';
import { controlOf } from './control.js';
import { reasonWithoutRetries } from './judge.js';
import type { Retrying } from './retrying.js';

// With no waits and no event loop in between, nothing could ever stop a longer run of `tryAgain()`.
const MAX_SYNC_REPEATS = 10_000;

// Attempts that cost nothing lengthen the backoff only this many times, since a gate spaces them.
const MAX_FREE_BACKOFFS = 4;

export interface Retry {
  /** The wait before the next attempt, in ms. */
  readonly delay: number;
  /** For the log, if a gate allows fewer attempts than the policy does. */
  readonly attemptLimit?: number | undefined;
}

export function decide(call: Call, retrying: Retrying, outcome: Outcome): Retry | GiveUpReason {
  const { plan, canPause } = call;
  const { repeatsAttempt } = retrying;

  const hasAttemptsLeft = repeatsAttempt || call.attemptsUsed < call.attemptLimit;
  if (!hasAttemptsLeft)
    return outcome.reason ?? (plan.target.retries ? 'attempts' : reasonWithoutRetries(outcome));
  if (outcome.decision?.isLastAttempt) return 'attempts';

  const outage = longestOutage(call, outcome);
  if (outage && !waitsOutOutage(call, outage)) {
    // A background call is sent on to the gate, whose refusal says why the call's waiting is over.
    const isSentToGate = call.waitsOutFailures && outcome.kind !== 'refused';
    return isSentToGate ? { delay: 0 } : outage.reason;
  }

  const ownWait = repeatsAttempt
    ? waitToRepeat(call, retrying, outcome)
    : waitToRetry(call, retrying, outcome);
  if (typeof ownWait === 'string') return outcome.reason ?? ownWait;
  if (!canPause) warnOfDroppedWait(call, ownWait);

  // A synchronous method is retried at once, since a wait would freeze the event loop.
  const longest = canPause ? Math.max(ownWait, outage?.ms ?? 0) : 0;
  const soonest = outage?.mayEndSoon ? ownWait : longest;
  const remaining = call.remaining();
  if (soonest >= remaining) return 'deadline';
  const delay = Math.min(longest, remaining);
  retrying.outageWait = outage && { outage, atLeast: ownWait, soonest, isLastChance: delay < longest };

  const isFree = !call.hasRun || repeatsAttempt || outcome.decision?.isFree;
  return isFree ? { delay } : askGates(call, outcome, delay);
}

/** The outage may be at one of the call's own gates, or at a gate that refused a call inside its method. */
function longestOutage(call: Call, { value }: Outcome): Outage | undefined {
  let longest = call.plan.settings.retryOn?.listsCircuitOpen ? outageIn(value) : undefined;
  for (const gate of call.gates) {
    const outage = gate.outage?.(call);
    if (outage && outage.ms > (longest?.ms ?? 0)) longest = outage;
  }
  return longest?.ms ? longest : undefined;
}

function waitsOutOutage({ plan, canPause }: Call, outage: Outage): boolean {
  return plan.settings.retryOn?.listsCircuitOpen === true && canPause && outage.ms < Infinity;
}

function waitToRepeat(call: Call, { pauseCount }: Retrying, { value }: Outcome): number | GiveUpReason {
  if (!call.canPause && pauseCount >= MAX_SYNC_REPEATS) return 'attempts';
  return (controlOf(value) as { after: number }).after;
}

function waitToRetry(call: Call, retrying: Retrying, outcome: Outcome): number | GiveUpReason {
  const { maxRetryAfter, plan } = call;
  const { result, error } = resultAndError(outcome);
  const attempt = Math.min(call.attempt, call.attemptsUsed + MAX_FREE_BACKOFFS);
  const failure = { attempt, error, result, previous: retrying.previous };
  const backoff = plan.settings.backoff.wait(failure, plan.attempts, retrying);
  retrying.previous = backoff;
  if (backoff === undefined) return 'attempts';

  // The gate has said when to come back, which is all the wait that such a refusal needs.
  if (outcome.kind === 'refused' && outageIn(error)) return 0;
  const waitForRoom = roomAfter(error);
  if (waitForRoom !== undefined) return Math.max(backoff, waitForRoom);

  const gatesBackoff = plan.settings.backoff === DEFAULT_SCHEDULE ? outcome.decision?.backoff : undefined;
  const ownWait = gatesBackoff ?? backoff;
  if (maxRetryAfter === false) return ownWait;
  const statedWait = retryAfterOf(outcome.value) ?? 0;
  if (statedWait > maxRetryAfter) return 'retry-after';
  return Math.max(ownWait, statedWait + (outcome.decision?.jitter ?? 0));
}

function warnOfDroppedWait(call: Call, wait: number): void {
  const { settings, attempts } = call.plan;
  const userSetWait = wait > 0 && (settings.backoff !== DEFAULT_SCHEDULE || call.retrying?.repeatsAttempt);
  const ignoresAnOption = userSetWait || attempts === Infinity || settings.timeout < Infinity;
  if (!ignoresAnOption) return;
  call.warnOnce(
    'threw synchronously, so it is retried with no wait, no timeout and a finite number of attempts; ' +
      'make it async, or set sync: false to return a promise, or sync: true to block.',
  );
}

function askGates(call: Call, outcome: Outcome, delay: number): Retry | GiveUpReason {
  let attemptLimit: number | undefined;
  for (const gate of call.gates) {
    const decision = gate.decideRetry?.(call, outcome);
    if (decision?.isAllowed === false) return gate.reason;
    attemptLimit ??= decision?.attemptLimit;
  }
  return { delay, attemptLimit };
}
