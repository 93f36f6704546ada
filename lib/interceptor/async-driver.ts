import { ignore } from '../checks.js';
import { discard } from '../classify/discard.js';
import { offAbort, onAbort } from '../time/abort.js';
import { nextTurn, Timer } from '../time/timer.js';
import { assess } from './assess.js';
import { Attempt } from './attempt.js';
import type { Call, Retrying } from './call.js';
import { deliver, endQuietly } from './ending.js';
import type { Steps } from './hooks.js';
import { returned, threw, type Outcome } from './outcome.js';
import { seams } from './seams.js';
import { proceed, type Next } from './steps.js';
import { Watch } from './watch.js';

// Zero waits are microtasks, which starve timers and I/O unless every so many of them let the event loop turn.
const PAUSES_PER_TURN = 100;

/** Makes the call's next attempt, and all that follow. */
export function runAsync(call: Call, attempt = new Attempt(call)): Promise<unknown> {
  const barrier = attempt.admit();
  if (barrier !== undefined) return 'kind' in barrier ? turnAway(attempt, barrier) : queue(attempt, barrier);
  const watch = watchOver(attempt);
  let pending: unknown;
  attempt.start();
  try {
    pending = seams.runMethod(attempt);
  } catch (error) {
    pending = Promise.reject(error);
  }
  return follow(attempt, Promise.resolve(pending), watch);
}

function turnAway(attempt: Attempt, outcome: Outcome): Promise<unknown> {
  attempt.leave();
  return Promise.resolve().then(() => conclude(attempt, outcome));
}

function queue(attempt: Attempt, turn: Promise<void>): Promise<unknown> {
  const watch = new Watch(attempt.call, attempt);
  return watch.race(turn).then(() => {
    const interruption = watch.stop();
    return interruption ? conclude(attempt, interruption) : runAsync(attempt.call, attempt);
  });
}

export function watchOver(attempt: Attempt): Watch | undefined {
  const { call } = attempt;
  const { limited, settings } = call.plan;
  return limited || call.signals.length > 0 ? new Watch(call, attempt, settings.timeout) : undefined;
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
  if (interruption) abandon(attempt, pending);
  else attempt.leave();
  return conclude(attempt, interruption ?? outcome);
}

/** The attempt keeps its slot until the method really settles, and what it then gives is thrown away. */
function abandon(attempt: Attempt, pending: Promise<unknown>): void {
  const leave = (late: unknown) => {
    attempt.leave();
    discard(late, attempt.call.last?.value);
  };
  pending.then(leave, leave).catch(ignore);
}

/** Takes a call on from the outcome of an attempt. */
export function conclude(attempt: Attempt, outcome: Outcome): unknown {
  const { call } = attempt;
  const verdict = assess(attempt, outcome);
  if (verdict === 'success' && endQuietly(call)) return outcome.value;
  const steps = proceed(call, outcome, verdict);
  return drive(call, steps, steps.next());
}

function drive(call: Call, steps: Steps<Next>, step: IteratorResult<PromiseLike<unknown>, Next>): unknown {
  if (step.done) return typeof step.value === 'number' ? pause(call, step.value) : deliver(step.value);
  return Promise.resolve(step.value).then(
    (value) => drive(call, steps, steps.next(value)),
    (error: unknown) => drive(call, steps, steps.throw(error)),
  );
}

/**
 * A thenable, so that the first pause is handed the functions that settle the caller's promise. Every
 * later attempt reports straight to those, and leaves its own promise to the garbage collector if it
 * pauses in turn. So no chain grows with the attempts, and a waiting call holds little but its timer.
 */
function pause(call: Call, delay: number): object {
  return {
    then(resolve: Retrying['resolve'], reject: Retrying['reject']) {
      const retrying = call.retrying as Retrying;
      retrying.resolve ??= resolve;
      retrying.reject ??= reject;
      seams.skip?.(call, delay);
      if (delay === 0 || seams.skip)
        resume(call, retrying.pauses % PAUSES_PER_TURN === 0 ? nextTurn() : undefined);
      else if (call.signals.length > 0) resume(call, sleepUnlessCancelled(call, delay));
      else new Timer(delay, resume.bind(undefined, call, undefined), call.plan.settings.unref);
    },
  };
}

const NEVER = { then: ignore };

// Both promises lead to the caller's, so that an error's async stack does too: the outer one for an error
// made before the method's first `await`, and the inner one after it.
function resume(call: Call, after = Promise.resolve()): void {
  const { resolve, reject } = call.retrying as Retrying;
  const attempt = () => {
    void runAsync(call).then(resolve, reject);
    return NEVER;
  };
  void after.then(attempt).then(resolve, reject);
}

function sleepUnlessCancelled(call: Call, delay: number): Promise<void> | undefined {
  if (call.cancellation()) return undefined;
  return new Promise((resolve) => {
    const wake = () => {
      timer.cancel();
      for (const signal of call.signals) offAbort(signal, wake);
      resolve();
    };
    const timer = new Timer(delay, wake, call.plan.settings.unref);
    for (const signal of call.signals) onAbort(signal, wake);
  });
}
