// The wait between two attempts of an asynchronous call.
import { ignore } from '../checks.js';
import { features, seams } from '../gates/admission/seams.js';
import { now } from '../time/clock.js';
import { Sleep } from '../time/sleep.js';
import { nextTurn, onWorkerd, Timer } from '../time/timer.js';
import type { Call } from './call.js';
import type { OutageWait, Retrying } from './retrying.js';
import { listAsWaiting, waitingCalls } from './waiting-calls.js';

type NextAttempt = (call: Call) => Promise<unknown>;

// Zero waits are microtasks, which starve timers and I/O unless one wait in this many lets the event loop turn.
const PAUSES_PER_TURN = 100;

const NEVER_SETTLES = { then: ignore };

/**
 * Gives a thenable, so that a call's first pause is handed the functions that settle the caller's promise. Every later
 * attempt reports straight to those functions, and leaves its own promise to the garbage collector if it pauses in turn.
 * So no chain of promises grows with the attempts, and a waiting call holds little but its timer.
 */
export function pause(call: Call, delay: number, nextAttempt: NextAttempt): object {
  return {
    then(resolve: Retrying['resolve'], reject: Retrying['reject']) {
      const retrying = call.retrying as Retrying;
      retrying.resolve ??= resolve;
      retrying.reject ??= reject;
      call.beginWait();
      seams.skipWaits?.skipPause(call, delay);

      if (delay === 0 || seams.skipWaits) {
        const isTurnDue = retrying.pauseCount % PAUSES_PER_TURN === 0;
        resume(call, nextAttempt, isTurnDue ? nextTurn() : undefined);
      } else if (mayBeWoken(call)) {
        resume(call, nextAttempt, sleepUnlessWoken(call, delay));
      } else {
        // A bound function takes less memory than a closure, for as long as the call waits.
        new Timer(delay, resume.bind(undefined, call, nextAttempt, undefined), call.plan.settings);
      }
    },
  };
}

// Both promises lead to the caller's promise, so that an error's async stack leads to the caller. The outer promise does
// that for an error made before the method's first `await`, and the inner promise for an error made after it.
function resume(call: Call, nextAttempt: NextAttempt, after = Promise.resolve()): void {
  const { resolve, reject } = call.retrying as Retrying;
  const attempt = () => {
    call.endWait();
    void nextAttempt(call).then(resolve, reject);
    return NEVER_SETTLES;
  };
  void after.then(attempt).then(resolve, reject);
}

/** Any other call is spared the memory of a `Sleep`. The first `isolate()` of a process refuses it when its wait ends. */
function mayBeWoken(call: Call): boolean {
  const hasOwnReason = call.waitSignals.length > 0 || call.retrying?.outageWait !== undefined;
  // A fake timer, unlike a promise, carries no async context. The calls inside the next attempt would lose their deadline.
  return hasOwnReason || call.deadline !== undefined || call.isBackground || features.listsSleepingCalls;
}

/** The sleep ends early if a signal aborts, if the call is isolated, or if the gate that the call waits for recovers. */
function sleepUnlessWoken(call: Call, delay: number): Promise<void> {
  const sleep = new Sleep(delay, call.waitSignals, call.plan.settings);
  listAsWaiting(call, { interrupt: () => sleep.end() });
  sleep.onEnd(() => waitingCalls.delete(call));
  const outageWait = call.retrying?.outageWait;
  // On workerd, the request that sees the recovery may not wake this request.
  if (outageWait && !onWorkerd()) shortenOnRecovery(sleep, outageWait);
  return sleep.ended;
}

function shortenOnRecovery(sleep: Sleep, { outage, atLeast, isLastChance }: OutageWait): void {
  const earliestEnd = now() + atLeast;
  const shorten = () => {
    stopListening?.();
    const backoffLeft = earliestEnd - now();
    if (backoffLeft > 0) sleep.endAfter(backoffLeft);
    else sleep.end();
  };
  // A call on its last chance has nothing to wait for once the outage turns out to be longer.
  const stopListening = outage.onChange?.(shorten, isLastChance ? 'any' : 'end');
  if (stopListening) sleep.onEnd(stopListening);
}
