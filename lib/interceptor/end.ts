// The end of a call: its closing hooks, and what the caller gets.
import { isCancellation } from '../classify/cancellation.js';
import { RetryError } from '../errors.js';
import { returned, threw, type Outcome } from '../gates/admission/outcome.js';
import { isObserved, type GiveUpReason } from '../observe/events.js';
import { safely } from '../observe/safely.js';
import type { Call, Ending } from './call.js';
import { awaited, runHooks, type Steps } from './hooks.js';
import { describeGiveUp, emit, reportGiveUp } from './report.js';
import { RetriedFailures } from './retried-failures.js';

/** Gives a result to use where a fallback would run, and ahead of the fallback, as a cache's stale value is. */
export type Substitute = () => Outcome | undefined;

/** Returns or throws what the call has come to. */
export function deliver({ kind, value }: Outcome): unknown {
  if (kind === 'returned') return value;
  throw value;
}

/** Whether nothing has to happen when the call succeeds. */
export function endsQuietly(call: Call): boolean {
  return !(call.plan.hasClosingHooks || call.retrying || call.isShared || isObserved());
}

export function* end(call: Call, ending: Ending, substitute?: Substitute): Steps<Outcome> {
  const outcome = call.endForCallers?.(ending) ?? (yield* endForOwnCaller(call, ending, substitute));
  safely('a backoff iterator', () => call.retrying?.iterator?.return?.());
  return outcome;
}

function* endForOwnCaller(call: Call, ending: Ending, substitute: Substitute | undefined): Steps<Outcome> {
  let outcome: Outcome;
  try {
    outcome = ending === 'success' ? yield* succeed(call) : yield* giveUp(call, ending, substitute);
  } catch (error) {
    outcome = threw(error);
  }

  try {
    yield* runHooks(call, call.plan.settings.onFinally);
  } catch (error) {
    const losesFallbackResult = outcome.kind === 'returned' && outcome.value !== call.last?.value;
    if (losesFallbackResult) call.discard(outcome);
    outcome = threw(error);
  }

  // Only a result is discarded. An error's own response stays readable, since whoever catches it may want the body.
  const { last } = call;
  if (last?.kind === 'returned' && last.value !== outcome.value) call.discard(last, outcome.value);
  return outcome;
}

function* succeed(call: Call): Steps<Outcome> {
  emit(call, { type: 'success' });
  yield* runHooks(call, call.plan.settings.onSuccess);
  return call.last as Outcome;
}

function* giveUp(call: Call, ending: GiveUpReason, substitute: Substitute | undefined): Steps<Outcome> {
  const reason = settleReason(call, ending);
  const last = call.last as Outcome;
  reportGiveUp(call, reason);
  yield* runHooks(call, call.plan.settings.onGiveUp, { reason });

  const isExhausted = reason !== 'not-retriable' && reason !== 'cancelled';
  const isListed = reason === 'not-retriable' && isListedInFallbackOn(call, last);
  const mayBeReplaced = !call.hasDeliveredStream;
  if (mayBeReplaced && (isExhausted || isListed)) {
    const replacement = yield* fallBack(call, reason, substitute);
    if (replacement) return replacement;
  }

  const failure = mayBeReplaced && isExhausted ? yield* wrapFailure(call, reason) : last;
  const wasRetried = last.decision?.isLastAttempt ?? (isExhausted && call.attempt > 1);
  if (wasRetried) tellParentOfRetries(call, failure);
  return failure;
}

/** A cancellation beats any other reason. A call that ran out of time before it had a failure gets a `TimeoutError`. */
function settleReason(call: Call, ending: GiveUpReason): GiveUpReason {
  const cancellation = ending === 'cancelled' ? undefined : call.cancellation();
  if (cancellation) {
    call.remember(cancellation);
    return 'cancelled';
  }
  const hasNoFailure = call.last === undefined || call.last.kind === 'again';
  if (ending === 'deadline' && hasNoFailure) call.remember(call.expiry());
  return ending;
}

/** `fallbackOn` covers only an error that the matchers have judged, and so not an error that was passed to `giveUp()`. */
function isListedInFallbackOn({ plan }: Call, { kind, value, isRetriable }: Outcome): boolean {
  const isJudgedError = kind !== 'returned' && isRetriable !== undefined;
  return isJudgedError && !isCancellation(value) && plan.settings.fallbackOn?.test(value) === true;
}

/** Gives nothing if the call has neither a substitute nor a fallback. */
function* fallBack(
  call: Call,
  reason: GiveUpReason,
  substitute: Substitute | undefined,
): Steps<Outcome | undefined> {
  const { fallback } = call.plan.settings;
  const last = call.last as Outcome;
  const isError = last.kind !== 'returned';

  const substituted = substitute?.();
  if (substituted) {
    if (isError) call.discard(last);
    return substituted;
  }
  if (fallback === undefined) return undefined;
  emit(call, { type: 'fallback', reason });
  const result = yield* awaited(call, fallback.call(call.self, { ...call.info(), reason }));
  if (isError) call.discard(last, result);
  return returned(result);
}

function* wrapFailure(call: Call, reason: GiveUpReason): Steps<Outcome> {
  const { wrapError } = call.plan.settings;
  if (wrapError === false) return call.last as Outcome;
  const info = { ...call.info(), reason };
  if (wrapError !== true) return threw(yield* awaited(call, wrapError.call(call.self, info)));
  const details = {
    cause: info.error,
    attempts: call.attempt,
    elapsed: info.elapsed,
    errors: call.retrying?.errors,
  };
  return threw(new RetryError(describeGiveUp(call, reason), details));
}

/** Under `propagate`, the calls further out do not retry again what this call has retried. */
function tellParentOfRetries({ parent }: Call, failure: Outcome): void {
  if (!parent?.propagates) return;
  parent.retriedBelow ??= new RetriedFailures();
  parent.retriedBelow.add(failure.value);
}
