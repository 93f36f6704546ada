import type { Cursor } from '../backoff/schedule.js';
import type { AnyFunction } from '../checks.js';
import type { Breaker } from '../circuit/breaker.js';
import { discard } from '../classify/discard.js';
import { ConfigError, TimeoutError } from '../errors.js';
import { isObserved, type CallInfo } from '../observe/events.js';
import { warn } from '../observe/safely.js';
import { now } from '../time/clock.js';
import { formatDuration, type Duration } from '../time/duration.js';
import type { Attempt } from './attempt.js';
import { asyncContext, visibleAttempt } from './context.js';
import { wasRefused, type Outcome } from './outcome.js';
import type { Plan } from './plan.js';

const KEPT_ERRORS = 10;

/** What a call needs only once an attempt has failed. */
export class Retrying implements Cursor {
  /** The backoff's last wait. */
  previous: number | undefined = undefined;
  iterator: Iterator<Duration> | undefined = undefined;
  /** For `RetryError`. */
  errors: unknown[] | undefined = undefined;
  /** Whether the next run repeats the attempt instead of using up another. */
  repeats = false;
  pauses = 0;
  /** Settle the promise that the caller holds. */
  resolve: ((value: unknown) => void) | undefined = undefined;
  reject: ((error: unknown) => void) | undefined = undefined;
}

/** One call, from its start until it settles. */
export class Call {
  /** Attempts used up. */
  attempt = 0;
  hasRun = false;
  /** What the call would end with, if it ended now. */
  last: Outcome | undefined = undefined;
  startedAt: number | undefined = undefined;
  /** The running attempt that this call was made in. */
  parent: Attempt | undefined = undefined;
  readonly signals: readonly AbortSignal[];
  retrying: Retrying | undefined = undefined;

  constructor(
    readonly plan: Plan,
    readonly method: AnyFunction,
    readonly self: unknown,
    readonly args: unknown[],
    readonly breaker: Breaker | undefined,
    /** Whether it returns a promise, and so can wait for things. */
    public isAsync: boolean,
  ) {
    const { signal, propagate, enabled } = plan.settings;
    if (propagate && asyncContext === undefined) {
      throw new ConfigError(
        `${plan.label}: propagate needs enableAsyncContext() from 'steadycall/node'; call it at start-up.`,
      );
    }
    if (plan.timed || isObserved()) this.startedAt = now();
    const parent = visibleAttempt();
    if (parent?.phase === 'running') this.parent = parent;
    this.signals = enabled && this.parent?.propagates ? [...signal, this.parent.signal] : signal;
  }

  get lastError(): unknown {
    const { last } = this;
    return last === undefined || last.kind === 'returned' || last.kind === 'again' ? undefined : last.value;
  }

  elapsed(): number {
    const time = now();
    // A call that nothing was timing when it began is timed from here.
    return time - (this.startedAt ??= time);
  }

  /** What is left of this call's own `within`. */
  ownRemaining(): number {
    const { within } = this.plan.settings;
    return within === Infinity ? within : within - this.elapsed();
  }

  /** The same, or less if it shares the deadline of a call that it was made in. */
  remaining(): number {
    const { parent } = this;
    const shares = parent?.propagates && this.plan.settings.enabled;
    return shares ? Math.min(this.ownRemaining(), parent.call.remaining()) : this.ownRemaining();
  }

  cancellation(): Outcome | undefined {
    for (const signal of this.signals) if (signal.aborted) return { kind: 'cancelled', value: signal.reason };
    return undefined;
  }

  expiry(): Outcome {
    const { label, settings } = this.plan;
    const limit =
      settings.within < Infinity ? `within ${formatDuration(settings.within)}` : "by its caller's deadline";
    const value = new TimeoutError(`${label} did not finish ${limit}`, {
      kind: 'call',
      cause: this.lastError,
    });
    return { kind: 'deadline', value };
  }

  remember(outcome: Outcome): void {
    const { last } = this;
    // A refusal means that the method never ran, so it does not replace the method's own failure.
    if ((wasRefused(outcome) && this.hasRun) || (outcome.kind === 'again' && last) || outcome.kind === 'late')
      return;
    if (last) discard(last.value, outcome.value);
    this.last = outcome;
    if (this.plan.settings.wrapError !== true || outcome.kind === 'returned') return;
    const retrying = (this.retrying ??= new Retrying());
    retrying.errors = [...(retrying.errors ?? []), outcome.value].slice(-KEPT_ERRORS);
  }

  info(): CallInfo {
    const { last } = this;
    const hasResult = last?.kind === 'returned';
    return {
      label: this.plan.label,
      attempt: this.attempt,
      elapsed: this.elapsed(),
      error: hasResult ? undefined : last?.value,
      result: hasResult ? last.value : undefined,
      args: this.args,
      instance: this.self,
    };
  }

  /** Each method gives each warning once. */
  warnOnce(message: string): void {
    const warnings = (this.plan.target.warnings ??= new Set());
    if (!warnings.has(message)) warn(`${this.plan.label} ${message}`);
    warnings.add(message);
  }
}
