// All that follows an attempt: hooks, the decision, and the end of the call. It is written once, as
// generators that yield what is to be awaited. A synchronous call yields nothing.
import { isThenable, type AnyFunction } from '../checks.js';
import { discard } from '../classify/discard.js';
import { RetryError } from '../errors.js';
import { isObserved, type GiveUpReason } from '../observe/events.js';
import { safely } from '../observe/safely.js';
import type { Verdict } from './assess.js';
import { Retrying, type Call } from './call.js';
import { decide } from './decide.js';
import { returned, threw, wasRefused, type Outcome } from './outcome.js';
import { describeGiveUp, emit, reportGiveUp, reportRetry } from './report.js';
import { SpentFailures } from './spent.js';
import { Watch } from './watch.js';

export type Steps<T> = Generator<PromiseLike<unknown>, T, unknown>;

/** The wait before the next attempt, or what the caller gets. */
export type Next = number | Outcome;

/** Returns or throws what the call has come to. */
export function deliver({ kind, value }: Outcome): unknown {
  if (kind === 'returned') return value;
  throw value;
}

/** Ends a successful call that needs no steps, and says whether it was one. */
export function endQuietly(call: Call): boolean {
  if (call.plan.closes || call.retrying || isObserved()) return false;
  call.parent = undefined;
  return true;
}

export function* proceed(call: Call, outcome: Outcome, verdict: Verdict): Steps<Next> {
  let next: number | 'success' | GiveUpReason;
  try {
    next =
      verdict === 'retriable' || verdict === 'again' ? yield* prepareRetry(call, outcome, verdict) : verdict;
  } catch (error) {
    call.remember(threw(error));
    next = 'not-retriable';
  }
  return typeof next === 'number' ? next : yield* finish(call, next);
}

function* prepareRetry(call: Call, outcome: Outcome, verdict: Verdict): Steps<number | GiveUpReason> {
  const { onError, onRetry } = call.plan.settings;
  const retrying = (call.retrying ??= new Retrying());
  // A refusal that is waited out uses up an attempt, so that the waiting has an end.
  if (wasRefused(outcome) && !retrying.repeats) call.attempt++;
  retrying.repeats = verdict === 'again';

  const next = (yield* runBounded(call, retrying.repeats ? [] : onError)) ?? decide(call, retrying, outcome);
  if (typeof next === 'string') return next;
  reportRetry(call, next);
  const interrupted = yield* runBounded(call, onRetry, { delay: next });
  retrying.pauses++;
  return interrupted ?? (next < call.remaining() ? next : 'deadline');
}

/** Runs hooks that `within` and `signal` may cut short, and gives the reason if they did. */
function* runBounded(
  call: Call,
  hooks: readonly AnyFunction[],
  extra?: object,
): Steps<GiveUpReason | undefined> {
  let interruption = call.cancellation();
  for (const hook of hooks) {
    if (interruption) break;
    const pending = runHook(call, hook, extra);
    if (pending) {
      const watch = new Watch(call);
      try {
        yield watch.race(pending);
      } finally {
        interruption = watch.stop();
      }
    }
    interruption ??= call.cancellation();
  }
  if (interruption) call.remember(interruption);
  return interruption?.kind as GiveUpReason | undefined;
}

function* runHooks(call: Call, hooks: readonly AnyFunction[], extra?: object): Steps<void> {
  for (const hook of hooks) {
    const pending = runHook(call, hook, extra);
    if (pending) yield pending;
  }
}

/** Gives what is to be awaited, if anything. */
function runHook(call: Call, hook: AnyFunction, extra?: object): PromiseLike<unknown> | undefined {
  const result = hook.call(call.self, { ...call.info(), ...extra });
  if (!isThenable(result)) return undefined;
  if (call.isAsync) return result;
  call.warnOnce(
    'is synchronous, so its asynchronous hooks are not awaited; make it async, or set sync: false.',
  );
  safely('a hook', () => result);
  return undefined;
}

function* finish(call: Call, ending: 'success' | GiveUpReason): Steps<Outcome> {
  let end: Outcome;
  try {
    end = ending === 'success' ? yield* succeed(call) : yield* giveUp(call, ending);
  } catch (error) {
    end = threw(error);
  }
  try {
    yield* runHooks(call, call.plan.settings.onFinally);
  } catch (error) {
    end = threw(error);
  }
  // An error's own response stays readable, as whoever catches it may want the body.
  if (call.last?.kind === 'returned') discard(call.last.value, end.value);
  call.parent = undefined;
  safely('a backoff iterator', () => call.retrying?.iterator?.return?.());
  return end;
}

function* succeed(call: Call): Steps<Outcome> {
  emit(call, { type: 'success' });
  yield* runHooks(call, call.plan.settings.onSuccess);
  return call.last as Outcome;
}

function* giveUp(call: Call, ending: GiveUpReason): Steps<Outcome> {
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

  if (exhausted && fallback) {
    emit(call, { type: 'fallback', reason });
    const value = yield* awaited(call, fallback.call(call.self, { ...call.info(), reason }));
    if (last.kind !== 'returned') discard(last.value, value);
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

function* awaited(call: Call, value: unknown): Steps<unknown> {
  return call.isAsync && isThenable(value) ? yield value : value;
}
