import { ignore } from '../checks.js';
import { TimeoutError } from '../errors.js';
import { cancelled, errorsOfStalls, type Outcome } from '../gates/admission/outcome.js';
import { addStack } from '../util/error-stack.js';
import { onAbort } from '../time/abort.js';
import { formatDuration } from '../time/duration.js';
import { TimeLimit } from '../time/time-limit.js';
import type { Attempt } from './attempt.js';
import type { Call } from './call.js';

/** What a watch looks out for, beside the call's deadline. */
interface WatchOptions {
  /** Hears at once when the wait is cut short. */
  readonly interrupts?: Pick<Attempt, 'interrupt'>;
  /** Default: none. */
  readonly timeout?: number;
  /** Whether the process may exit while the deadline is pending. Default: `false`. */
  readonly unref?: boolean;
  /** Default: the signals of the call. */
  readonly signals?: readonly AbortSignal[];
}

/** Cuts short one thing that a call waits for: on a signal, at the call's deadline, or after a `timeout`. */
export class Watch {
  private interruption: Outcome | undefined = undefined;
  private endRace: (value: undefined) => void = ignore;
  private readonly interrupts: WatchOptions['interrupts'];
  private readonly timeLimit: TimeLimit | undefined = undefined;
  private readonly stopListening: () => void = ignore;
  private readonly stopWatchingDeadline: (() => void) | undefined;

  constructor(
    private readonly call: Call,
    options: WatchOptions = {},
  ) {
    const { timeout = Infinity, unref = false, signals = call.signals } = options;
    this.interrupts = options.interrupts;

    const remaining = call.ownRemaining();
    if (timeout < remaining) {
      this.timeLimit = new TimeLimit(timeout, (expiry) => this.timeOut(timedOut(call, timeout), expiry));
    } else if (remaining < Infinity) {
      const ms = Math.max(0, remaining);
      this.timeLimit = new TimeLimit(ms, (expiry) => this.timeOut(call.expiry(), expiry), {
        unref,
      });
    }
    this.stopWatchingDeadline = call.deadline?.watch(
      () => call.expiry(),
      (cutOff) => this.interrupt(cutOff),
    );
    if (signals.length > 0) {
      this.stopListening = onAbort(signals, (reason) =>
        this.interrupt(call.cancellation() ?? cancelled(reason)),
      );
    }
  }

  /** Settles as `pending` does, or resolves at the interruption. */
  race(pending: PromiseLike<unknown>): Promise<unknown> {
    return new Promise((resolve, reject) => {
      this.endRace = resolve;
      // V8 follows a promise's own resolve function when it builds an async stack, so the caller stays on the stack.
      pending.then(resolve, reject);
      if (this.interruption) resolve(undefined);
    });
  }

  /**
   * A call inside the method may find the deadline passed before the timer has fired. The method then fails for the very
   * deadline that is about to cut it off, which is no fault of its own.
   */
  noteOutcome(outcome: Outcome): void {
    const { call } = this;
    if (call.isPastDeadline && call.deadline?.caused(outcome))
      this.interrupt(call.deadline.cutOff(call.expiry()));
  }

  /** Removes the timer and the listeners, and gives the interruption if there was one. */
  stop(): Outcome | undefined {
    const { interruption } = this;
    this.timeLimit?.cancel();
    this.stopWatchingDeadline?.();
    this.stopListening();
    // A timer made the error, far from the caller. From here the stack leads back to the caller.
    if (interruption && interruption.kind !== 'cancelled') addStack(interruption.value);
    return interruption;
  }

  private timeOut(timeout: Outcome, { isExcused }: { readonly isExcused: boolean }): void {
    if (isExcused) errorsOfStalls.add(timeout.value as Error);
    this.interrupt({ isExcused, ...timeout });
  }

  interrupt(interruption: Outcome): void {
    if (this.interruption) return;
    this.interruption = interruption;
    this.endRace(undefined);
    this.interrupts?.interrupt(interruption);
  }
}

/** The watch on a running attempt, if anything can cut the attempt short. */
export function watchOver(attempt: Attempt): Watch | undefined {
  const { call } = attempt;
  const canBeCutShort = call.plan.hasTimeLimit || call.signals.length > 0 || call.deadline !== undefined;
  if (!canBeCutShort) return undefined;
  return new Watch(call, { interrupts: attempt, timeout: call.plan.settings.timeout });
}

function timedOut(call: Call, timeout: number): Outcome {
  const message = `${call.plan.label} timed out after ${formatDuration(timeout)}`;
  return {
    kind: 'timeout',
    value: new TimeoutError(message, { kind: 'attempt', attempts: call.attemptsStarted }),
  };
}
