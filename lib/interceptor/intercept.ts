// The course of a call, in order: admit, run, judge, and then either wait and go round again, or end.
// It is written with callbacks, since an async function would double the memory of a call that waits.
import { ignore } from '../checks.js';
import type { Waiting } from '../gate/gate.js';
import { returned, threw, type Outcome } from '../gate/outcome.js';
import type { GiveUpReason } from '../observe/events.js';
import { now } from '../time/clock.js';
import { Attempt } from './attempt.js';
import { Retrying, type Call, type Ending } from './call.js';
import { invoke } from './context.js';
import { decide } from './decide.js';
import { deliver, end, endsQuietly, type Substitute } from './end.js';
import { followStream } from './follow-stream.js';
import { runBounded, type Steps } from './hooks.js';
import { judge, type Verdict } from './judge.js';
import { pause } from './pause.js';
import { reportRetry, reportWait } from './report.js';
import { Watch, watchOver } from './watch.js';

/** 1. Admit: each gate lets the attempt in, makes it wait or refuses it. Gives the promise of the whole call. */
export function admit(call: Call, attempt = new Attempt(call)): Promise<unknown> {
  const barrier = attempt.admit();
  return barrier === undefined ? run(attempt) : pass(attempt, barrier);
}

/** Waits for the attempt's turn, or takes its refusal. */
export function pass(attempt: Attempt, barrier: Outcome | Waiting): Promise<unknown> {
  if (!('kind' in barrier)) return waitAtGate(attempt, barrier);
  attempt.release();
  return Promise.resolve().then(() => conclude(attempt, barrier));
}

function waitAtGate(attempt: Attempt, waiting: Waiting): Promise<unknown> {
  const { call } = attempt;
  const watch = new Watch(call, attempt, Infinity, call.plan.settings.unref, call.waitSignals);
  const since = now();
  call.isQueued = true;
  return watch.race(waiting.turn).then(() => {
    call.isQueued = false;
    const waited = now() - since;
    attempt.waited += waited;
    reportWait(call, waiting, waited);
    const interruption = watch.stop();
    return interruption ? conclude(attempt, interruption) : admit(call, attempt);
  });
}

/** 2. Run: the method races against `timeout`, `within` and the call's signals. */
function run(attempt: Attempt): Promise<unknown> {
  const watch = watchOver(attempt);
  let pending: unknown;
  try {
    pending = invoke(attempt);
  } catch (error) {
    pending = Promise.reject(error);
  }
  return follow(attempt, Promise.resolve(pending), watch);
}

/** Sees a running attempt to its end. */
export function follow(
  attempt: Attempt,
  pending: Promise<unknown>,
  watch: Watch | undefined,
): Promise<unknown> {
  return (watch ? watch.race(pending) : pending).then(
    (value) => settle(attempt, returned(value), pending, watch),
    (error: unknown) => settle(attempt, threw(error), pending, watch),
  );
}

function settle(
  attempt: Attempt,
  outcome: Outcome,
  pending: Promise<unknown>,
  watch: Watch | undefined,
): unknown {
  const interruption = watch?.stop();
  if (attempt.conclusion) return attempt.conclusion;
  if (!interruption) return settled(attempt, outcome);
  abandon(attempt, pending);
  return conclude(attempt, interruption);
}

/** The method has settled in time. If it gave a stream, the call may last until that ends. */
export function settled(attempt: Attempt, outcome: Outcome): unknown {
  const followed = followStream(attempt, outcome, finish);
  if (followed.isOpen) return followed.value;
  attempt.release();
  return conclude(attempt, followed);
}

/** The attempt keeps its permits until the method really settles, and what it then gives is thrown away. */
function abandon(attempt: Attempt, pending: Promise<unknown>): void {
  const release = (late: Outcome) => {
    attempt.release();
    attempt.call.discard(late, attempt.call.last?.value, attempt.number);
  };
  pending
    .then(
      (value) => release(returned(value)),
      (error: unknown) => release(threw(error)),
    )
    .catch(ignore);
}

/** Concludes a running attempt ahead of its promise, and says whether the call has thereby ended with `value`. */
export function concludeNow(attempt: Attempt, value: unknown): boolean {
  let hasEnded = false;
  attempt.release();
  attempt.conclusion = new Promise((resolve) => {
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
  const verdict = judge(attempt, outcome);
  if (verdict === 'success' && endsQuietly(call)) return outcome.value;
  const steps = retryOrEnd(call, outcome, verdict);
  return awaitSteps(call, steps, steps.next());
}

/** 4. Gives the wait before the next attempt, or ends the call and gives what the caller gets. */
export function* retryOrEnd(call: Call, outcome: Outcome, verdict: Verdict): Steps<number | Outcome> {
  let next: number | 'success' | GiveUpReason;
  try {
    next =
      verdict === 'retriable' || verdict === 'again' ? yield* prepareRetry(call, outcome, verdict) : verdict;
  } catch (error) {
    call.remember(threw(error));
    next = 'not-retriable';
  }
  return typeof next === 'number' ? next : yield* end(call, next);
}

function* prepareRetry(call: Call, outcome: Outcome, verdict: Verdict): Steps<number | GiveUpReason> {
  const { onError, onRetry } = call.plan.settings;
  const retrying = (call.retrying ??= new Retrying());
  // A refusal that is waited out uses up an attempt, so that the waiting has an end.
  if (outcome.kind === 'refused' && !retrying.repeats) call.attempt++;
  if (outcome.isFree && call.hasFreeAttempts) retrying.freeAttempts++;
  retrying.repeats = verdict === 'again';

  const next = (yield* runBounded(call, retrying.repeats ? [] : onError)) ?? decide(call, retrying, outcome);
  if (typeof next === 'string') return next;
  reportRetry(call, outcome, next);
  const interrupted = yield* runBounded(call, onRetry, { delay: next });
  retrying.pauses++;
  return interrupted ?? ((retrying.waitsFor?.soonest ?? next) < call.remaining() ? next : 'deadline');
}

/** Ends a call that has made no attempt of its own. */
export function finish(call: Call, ending: Ending, substitute?: Substitute): unknown {
  const steps = end(call, ending, substitute);
  return awaitSteps(call, steps, steps.next());
}

/** 5. Awaits the hooks of step 4. Then it pauses and goes back to step 1, or settles the caller's promise. */
function awaitSteps(
  call: Call,
  steps: Steps<number | Outcome>,
  step: IteratorResult<PromiseLike<unknown>, number | Outcome>,
): unknown {
  if (step.done) return typeof step.value === 'number' ? pause(call, step.value, admit) : deliver(step.value);
  return Promise.resolve(step.value).then(
    (value) => awaitSteps(call, steps, steps.next(value)),
    (error: unknown) => awaitSteps(call, steps, steps.throw(error)),
  );
}
