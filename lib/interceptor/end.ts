// The end of a call: its closing hooks, and what the caller gets.
import { isCancellation } from '../classify/cancellation.js';
import { RetryError } from '../errors.js';
import { returned, threw, type Outcome } from '../gate/outcome.js';
import { isObserved, type GiveUpReason } from '../observe/events.js';
import { safely } from '../observe/safely.js';
import type { Call, Ending } from './call.js';
import { awaited, runHooks, type Steps } from './hooks.js';
import { describeGiveUp, emit, reportGiveUp } from './report.js';
import { SpentFailures } from './spent.js';

/** Returns or throws what the call has come to. */
export function deliver({ kind, value }: Outcome): unknown {
  if (kind === 'returned') return value;
  throw value;
}

/** Whether nothing has to happen when the call succeeds. */
export function endsQuietly(call: Call): boolean {
  return !(call.plan.hasClosingHooks || call.retrying || call.handOver || isObserved());
}

/** Gives a result to use where a fallback would run, and ahead of it, if it has one. */
export type Substitute = () => Outcome | undefined;

export function* end(call: Call, ending: Ending, substitute?: Substitute): Steps<Outcome> {
  const outcome = call.handOver?.(ending) ?? (yield* close(call, ending, substitute));
  safely('a backoff iterator', () => call.retrying?.iterator?.return?.());
  return outcome;
}

function* close(call: Call, ending: Ending, substitute: Substitute | undefined): Steps<Outcome> {
  let outcome: Outcome;
  try {
    outcome = ending === 'success' ? yield* succeed(call) : yield* giveUp(call, ending, substitute);
  } catch (error) {
    outcome = threw(error);
  }
  try {
    yield* runHooks(call, call.plan.settings.onFinally);
  } catch (error) {
    if (outcome.kind === 'returned' && outcome.value !== call.last?.value) call.discard(outcome);
    outcome = threw(error);
  }
  // An error's own response stays readable, as whoever catches it may want the body.
  if (call.last?.kind === 'returned' && call.last.value !== outcome.value)
    call.discard(call.last, outcome.value);
  return outcome;
}

function* succeed(call: Call): Steps<Outcome> {
  emit(call, { type: 'success' });
  yield* runHooks(call, call.plan.settings.onSuccess);
  return call.last as Outcome;
}

/** Whether `fallbackOn` takes an error that is not retried. One that the method passed to `giveUp()` is final. */
function isCovered({ plan }: Call, { kind, value, retriable }: Outcome): boolean {
  const fromMethod = kind !== 'returned' && retriable !== undefined;
  return fromMethod && !isCancellation(value) && plan.settings.fallbackOn?.test(value) === true;
}

function* giveUp(call: Call, ending: GiveUpReason, substitute: Substitute | undefined): Steps<Outcome> {
  const { onGiveUp, fallback, wrapError } = call.plan.settings;
  const cancellation = ending === 'cancelled' ? undefined : call.cancellation();
  if (cancellation) call.remember(cancellation);
  else if (ending === 'deadline' && (call.last?.kind ?? 'again') === 'again') call.remember(call.expiry());
  const reason = cancellation ? 'cancelled' : ending;
  const last = call.last as Outcome;
  const exhausted = reason !== 'not-retriable' && reason !== 'cancelled';
  const passUp = (failure: Outcome) => {
    const { parent } = call;
    const wasRetried = last.spent ?? (exhausted && call.attempt > 1);
    if (wasRetried && parent?.propagates) (parent.spent ??= new SpentFailures()).add(failure.value);
    return failure;
  };

  reportGiveUp(call, reason);
  yield* runHooks(call, onGiveUp, { reason });

  const covered = exhausted || (reason === 'not-retriable' && isCovered(call, last));
  const spare = covered ? substitute?.() : undefined;
  if (spare) {
    if (last.kind !== 'returned') call.discard(last);
    return spare;
  }
  if (covered && fallback) {
    emit(call, { type: 'fallback', reason });
    const value = yield* awaited(call, fallback.call(call.self, { ...call.info(), reason }));
    if (last.kind !== 'returned') call.discard(last, value);
    return returned(value);
  }
  if (exhausted && wrapError) {
    const failure = { ...call.info(), reason };
    if (wrapError !== true) return passUp(threw(yield* awaited(call, wrapError.call(call.self, failure))));
    const details = {
      cause: failure.error,
      attempts: call.attempt,
      elapsed: failure.elapsed,
      errors: call.retrying?.errors,
    };
    return passUp(threw(new RetryError(describeGiveUp(call, reason), details)));
  }
  return passUp(last);
}
