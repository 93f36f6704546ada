// The wait between two attempts of an asynchronous call.
import { ignore } from '../checks.js';
import { seams } from '../gate/seams.js';
import { offAbort, onAbort } from '../time/abort.js';
import { now } from '../time/clock.js';
import { nextTurn, onWorkerd, Timer } from '../time/timer.js';
import type { Call, Retrying } from './call.js';

type NextAttempt = (call: Call) => Promise<unknown>;

// Zero waits are microtasks, which starve timers and I/O unless every so many of them let the event loop turn.
const PAUSES_PER_TURN = 100;

/**
 * A thenable, so that the first pause is handed the functions that settle the caller's promise. Every
 * later attempt reports straight to those, and leaves its own promise to the garbage collector if it
 * pauses in turn. So no chain grows with the attempts, and a waiting call holds little but its timer.
 */
export function pause(call: Call, delay: number, next: NextAttempt): object {
  return {
    then(resolve: Retrying['resolve'], reject: Retrying['reject']) {
      const retrying = call.retrying as Retrying;
      retrying.resolve ??= resolve;
      retrying.reject ??= reject;
      seams.skipPause?.(call, delay);
      if (delay === 0 || seams.skipPause)
        resume(call, next, retrying.pauses % PAUSES_PER_TURN === 0 ? nextTurn() : undefined);
      else if (call.waitSignals.length > 0 || retrying.waitsFor)
        resume(call, next, sleepLightly(call, delay));
      else new Timer(delay, resume.bind(undefined, call, next, undefined), call.plan.settings.unref);
    },
  };
}

const NEVER = { then: ignore };

// Both promises lead to the caller's, so that an error's async stack does too: the outer one for an error
// made before the method's first `await`, and the inner one after it.
function resume(call: Call, next: NextAttempt, after = Promise.resolve()): void {
  const { resolve, reject } = call.retrying as Retrying;
  const attempt = () => {
    void next(call).then(resolve, reject);
    return NEVER;
  };
  void after.then(attempt).then(resolve, reject);
}

/** Ends early if a signal aborts, or if the gate that the call waits for recovers. */
function sleepLightly(call: Call, delay: number): Promise<void> | undefined {
  if (call.cancellation() ?? call.stopped()) return undefined;
  const { plan, waitSignals: signals, retrying } = call;
  const { unref } = plan.settings;
  return new Promise((resolve) => {
    const wake = () => {
      timer.cancel();
      unlisten?.();
      for (const signal of signals) offAbort(signal, wake);
      resolve();
    };
    let timer = new Timer(delay, wake, unref);
    for (const signal of signals) onAbort(signal, wake);

    // On workerd, the request that sees the recovery may not wake this one.
    const {
      outage,
      atLeast = 0,
      isLastChance = false,
    } = (onWorkerd() ? undefined : retrying?.waitsFor) ?? {};
    const earliest = now() + atLeast;
    const unlisten = outage?.onEnd?.(() => {
      unlisten?.();
      timer.cancel();
      if (now() >= earliest) wake();
      else timer = new Timer(earliest - now(), wake, unref);
    }, isLastChance);
  });
}
