import { TimeoutError } from '../errors.js';
import type { Outcome } from '../gate/outcome.js';
import { addStack } from '../gate/stack.js';
import { offAbort, onAbort } from '../time/abort.js';
import { formatDuration } from '../time/duration.js';
import { TimeLimit } from '../time/time-limit.js';
import type { Attempt } from './attempt.js';
import type { Call } from './call.js';

/** Cuts one thing that a call waits for short: on a signal, at the call's deadline, or after `timeout`. */
export class Watch {
  private interruption: Outcome | undefined = undefined;
  private wake: ((value: undefined) => void) | undefined = undefined;
  private readonly timer: TimeLimit | undefined = undefined;
  private readonly cancel: ((reason: unknown) => void) | undefined = undefined;

  constructor(
    private readonly call: Call,
    private readonly attempt?: Pick<Attempt, 'interrupt'>,
    timeout = Infinity,
    unref = false,
    private readonly signals = call.signals,
  ) {
    const remaining = call.ownRemaining();
    if (timeout < remaining)
      this.timer = new TimeLimit(timeout, () => this.interrupt(timedOut(call, timeout)));
    else if (remaining < Infinity)
      this.timer = new TimeLimit(Math.max(0, remaining), () => this.interrupt(call.expiry()), unref);

    if (signals.length === 0) return;
    this.cancel = (reason) => this.interrupt(call.cancellation() ?? { kind: 'cancelled', value: reason });
    for (const signal of signals) {
      if (signal.aborted) this.cancel(signal.reason);
      else onAbort(signal, this.cancel);
    }
  }

  /** Settles as `pending` does, or resolves at the interruption. */
  race(pending: PromiseLike<unknown>): Promise<unknown> {
    return new Promise((resolve, reject) => {
      this.wake = resolve;
      // V8 follows a promise's own resolve function when it builds an async stack, so the caller stays on it.
      pending.then(resolve, reject);
      if (this.interruption) resolve(undefined);
    });
  }

  /** Removes the timer and the listeners, and gives the interruption if there was one. */
  stop(): Outcome | undefined {
    const { signals, cancel, interruption } = this;
    this.timer?.cancel();
    if (cancel) for (const signal of signals) offAbort(signal, cancel);
    // A timer made this error, far from the caller; from here the stack leads back.
    if (interruption && interruption.kind !== 'cancelled') addStack(interruption.value);
    return interruption;
  }

  private interrupt(interruption: Outcome): void {
    if (this.interruption) return;
    this.interruption = interruption;
    this.wake?.(undefined);
    this.attempt?.interrupt(interruption);
  }
}

/** The watch on a running attempt, if anything can cut that short. */
export function watchOver(attempt: Attempt): Watch | undefined {
  const { call } = attempt;
  const { hasTimeLimit, settings } = call.plan;
  return hasTimeLimit || call.signals.length > 0 ? new Watch(call, attempt, settings.timeout) : undefined;
}

function timedOut(call: Call, timeout: number): Outcome {
  const message = `${call.plan.label} timed out after ${formatDuration(timeout)}`;
  return { kind: 'timeout', value: new TimeoutError(message, { kind: 'attempt' }) };
}
