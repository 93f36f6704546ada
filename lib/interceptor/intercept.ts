// The course of a call, in order: admit, run, judge, and then either wait and go round again, or end.
// The steps are joined by callbacks, since an async function would double the memory of a call that waits.
import { ignore } from '../checks.js';
import { isLazy, shapeOf } from '../classify/shape.js';
import { returned, threw, type Outcome } from '../gates/admission/outcome.js';
import { features } from '../gates/admission/seams.js';
import type { Waiting } from '../gates/admission/waiting.js';
import type { GiveUpReason } from '../observe/events.js';
import { now } from '../time/clock.js';
import { addStack } from '../util/error-stack.js';
import { Attempt } from './attempt.js';
import type { Call, Ending } from './call.js';
import { startAndRun } from './current-attempt.js';
import { decide } from './decide.js';
import { deliver, end, endsQuietly, type Substitute } from './end.js';
import { followStream, mayNeedFollowing } from './follow-stream.js';
import { runInterruptibleHooks, type Steps } from './hooks.js';
import { judge, type Judgement } from './judge.js';
import { pause } from './pause.js';
import { reportRetry, reportWait, warnOfAssumedResult } from './report.js';
import { Retrying } from './retrying.js';
import { listAsWaiting, waitingCalls } from './waiting-calls.js';
import { Watch, watchOver } from './watch.js';

/** 1. Admit: each gate lets the attempt in, makes it wait or refuses it. Gives the promise of the whole call. */
export function admit(call: Call, attempt = new Attempt(call)): Promise<unknown> {
  const barrier = attempt.admit();
  return barrier === undefined ? run(attempt) : waitOrTakeRefusal(attempt, barrier);
}

export function waitOrTakeRefusal(attempt: Attempt, barrier: Outcome | Waiting): Promise<unknown> {
  if ('turn' in barrier) return waitAtGate(attempt, barrier);
  // Hooks never run before the caller has its promise.
  return Promise.resolve().then(() => conclude(attempt, barrier));
}

function waitAtGate(attempt: Attempt, waiting: Waiting): Promise<unknown> {
  const { call } = attempt;
  const { unref } = call.plan.settings;
  const watch = new Watch(call, { interrupts: attempt, unref, signals: call.waitSignals });
  const since = now();
  call.waiting = waiting;
  listAsWaiting(call, watch);
  call.beginWait();
  return watch.race(waiting.turn).then(() => {
    call.waiting = undefined;
    call.heldBackBy = call.gates[waiting.index];
    waitingCalls.delete(call);
    call.endWait();
    const waited = now() - since;
    attempt.msWaitedAtGates += waited;
    reportWait(call, waiting, waited);
    const interruption = watch.stop();
    return interruption ? conclude(attempt, interruption) : admit(call, attempt);
  });
}

/** 2. Run: the method races against `timeout`, `within` and the call's signals. */
function run(attempt: Attempt): Promise<unknown> {
  const { call } = attempt;
  const watch = watchOver(attempt);
  let pending: Promise<unknown>;
  try {
    const result = startAndRun(attempt);
    // The caller holds a promise by now, which a method that is not declared `async` was only assumed to return.
    if (call.plan.target.kind === 'plain' && isLazy(shapeOf(result))) warnOfAssumedResult(call);
    pending = Promise.resolve(result);
  } catch (error) {
    pending = Promise.reject(error);
  }
  return awaitAttempt(attempt, pending, watch);
}

/** Sees a running attempt to its end. */
export function awaitAttempt(
  attempt: Attempt,
  pending: Promise<unknown>,
  watch: Watch | undefined,
): Promise<unknown> {
  const race = watch ? watch.race(pending) : pending;
  return race.then(
    (value) => afterRace(attempt, returned(value), pending, watch),
    (error: unknown) => afterRace(attempt, threw(error), pending, watch),
  );
}

function afterRace(
  attempt: Attempt,
  outcome: Outcome,
  pending: Promise<unknown>,
  watch: Watch | undefined,
): unknown {
  if (attempt.call.deadline) watch?.noteOutcome(outcome);
  const interruption = watch?.stop();
  if (attempt.earlyConclusion) return attempt.earlyConclusion;
  if (!interruption) return settledInTime(attempt, outcome);
  abandon(attempt, pending);
  return conclude(attempt, interruption);
}

/** If the method gave a stream, the call may last until that stream ends. */
export function settledInTime(attempt: Attempt, outcome: Outcome): unknown {
  if (!mayNeedFollowing(attempt, outcome)) return conclude(attempt, outcome);
  const followed = followStream(attempt, outcome, finishCall);
  return followed.holdsCall ? followed.outcome.value : conclude(attempt, followed.outcome);
}

/** The attempt keeps its permits until the method really settles, and what the method then gives is thrown away. */
function abandon(attempt: Attempt, pending: Promise<unknown>): void {
  const { call } = attempt;
  const discardLate = (late: Outcome) => {
    attempt.finish();
    if (!call.seams.hasItems) attempt.endInterruption();
    call.discard(late, call.last?.value, attempt.number);
  };
  pending
    .then(
      (value) => discardLate(returned(value)),
      (error: unknown) => discardLate(threw(error)),
    )
    .catch(ignore);
}

/** Concludes a running attempt ahead of its promise, and says whether the call has thereby ended with `value`. */
export function concludeEarly(attempt: Attempt, value: unknown): boolean {
  let hasEnded = false;
  attempt.earlyConclusion = new Promise((resolve) => {
    const result = conclude(attempt, returned(value));
    hasEnded = Object.is(result, value) && attempt.call.last?.kind === 'returned';
    // The value may be a promise, which is not ours to wait for.
    resolve(hasEnded ? undefined : result);
  });
  return hasEnded;
}

/** 3. Judge: the gates hear how the attempt went, and the policy says what that means for the call. */
export function conclude(attempt: Attempt, outcome: Outcome): unknown {
  const { call } = attempt;
  const judgement = judge(attempt, outcome);
  if (judgement.verdict === 'success' && endsQuietly(call)) return outcome.value;
  const steps = retryOrEnd(call, judgement);
  return awaitSteps(call, steps, steps.next());
}

/** 4. Gives the wait before the next attempt, or ends the call and gives what the caller gets. */
export function* retryOrEnd(call: Call, judgement: Judgement): Steps<number | Outcome> {
  const { verdict } = judgement;
  if (verdict !== 'retriable' && verdict !== 'again') return yield* end(call, verdict);

  let delayOrReason: number | GiveUpReason;
  try {
    delayOrReason = yield* prepareRetry(call, judgement);
  } catch (error) {
    // A hook or a backoff function has thrown.
    call.remember(threw(error));
    delayOrReason = 'not-retriable';
  }
  return typeof delayOrReason === 'number' ? delayOrReason : yield* end(call, delayOrReason);
}

function* prepareRetry(call: Call, { verdict, outcome }: Judgement): Steps<number | GiveUpReason> {
  const { onError, onRetry } = call.plan.settings;
  call.retrying ??= new Retrying();
  const { retrying } = call;
  // A refusal that is waited out uses up an attempt, so that the waiting has an end.
  if (outcome.kind === 'refused' && !retrying.repeatsAttempt) {
    call.attempt++;
    retrying.refusedAttempts++;
  }
  if (outcome.decision?.isFree && call.hasFreeAttempts) retrying.freeAttempts++;
  retrying.repeatsAttempt = verdict === 'again';

  const cutOffOnError = yield* runInterruptibleHooks(call, retrying.repeatsAttempt ? [] : onError);
  if (cutOffOnError) return cutOffOnError;

  const retry = decide(call, retrying, outcome);
  if (typeof retry === 'string') return retry;
  if (takeIsolation(call)) return 'circuit-open';
  reportRetry(call, retry);

  const cutOffOnRetry = yield* runInterruptibleHooks(call, onRetry, { delay: retry.delay });
  retrying.pauseCount++;
  if (cutOffOnRetry) return cutOffOnRetry;
  if (takeIsolation(call)) return 'circuit-open';

  // The hooks may have used up the time that was left for the wait.
  const soonest = retrying.outageWait?.soonest ?? retry.delay;
  return soonest < call.remaining() ? retry.delay : 'deadline';
}

/** A call that `isolate()` covers has no retry to wait for. Says whether the call has been given that refusal. */
function takeIsolation(call: Call): boolean {
  const refusal = features.isolation?.refusalOf(call);
  if (refusal === undefined) return false;
  addStack(refusal.value);
  call.remember(refusal);
  return true;
}

/** Ends a call that has no attempt to judge: the caller of a cache, or a call whose stream has ended. */
export function finishCall(call: Call, ending: Ending, substitute?: Substitute): unknown {
  const steps = end(call, ending, substitute);
  return awaitSteps(call, steps, steps.next());
}

/** A job may hold a retry back for longer than its backoff. */
function retry(call: Call): Promise<unknown> {
  return call.item ? call.item.retry(call) : admit(call);
}

/** 5. Awaits the hooks of step 4. Then the call pauses and goes back to step 1, or settles the caller's promise. */
function awaitSteps(
  call: Call,
  steps: Steps<number | Outcome>,
  step: IteratorResult<PromiseLike<unknown>, number | Outcome>,
): unknown {
  if (step.done) return typeof step.value === 'number' ? pause(call, step.value, retry) : deliver(step.value);
  return Promise.resolve(step.value).then(
    (value) => awaitSteps(call, steps, steps.next(value)),
    (error: unknown) => awaitSteps(call, steps, steps.throw(error)),
  );
}
