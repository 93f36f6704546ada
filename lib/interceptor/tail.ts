// The rest of a stream or an Observable, once it is in its consumer's hands and can no longer be retried.
import { ignore } from '../checks.js';
import { isCancellation } from '../classify/cancellation.js';
import { TimeoutError } from '../errors.js';
import { billOf, type Bill } from '../gate/bill.js';
import { returned, threw, type Outcome } from '../gate/outcome.js';
import type { GiveUpReason } from '../observe/events.js';
import { log } from '../observe/log.js';
import { reportFault, safely } from '../observe/safely.js';
import type { Plan } from '../policy/plan.js';
import type { Settings } from '../policy/settings.js';
import { describeError } from '../text.js';
import { offAbort, onAbort } from '../time/abort.js';
import { now } from '../time/clock.js';
import { formatDuration } from '../time/duration.js';
import { Timer } from '../time/timer.js';
import type { Attempt } from './attempt.js';
import type { Call } from './call.js';
import { controlOf } from './control.js';
import { reportAttempt } from './report.js';

export type Step = IteratorResult<unknown, unknown>;

export type Resume = (how: 'next' | 'return' | 'throw', value?: unknown) => unknown;

/** Runs a call's closing hooks, and returns or throws what it has come to. */
export type Finish = (call: Call, ending: 'success' | GiveUpReason) => unknown;

// A timer that is this many ms late shows that the event loop was blocked, and an item may be waiting behind it.
const LATE = 50;

export function planWith(plan: Plan, changes: Partial<Settings>): Plan {
  const settings = { ...plan.settings, ...changes };
  return Object.assign(Object.create(plan) as Plan, { settings, hasTimeLimit: true });
}

/**
 * Times the waits for a source's items, and hears how it ends. After `hold()` that is how the call ends. Otherwise the
 * call has ended already, and a failure is only logged.
 */
export class Tail {
  isOver = false;
  private wasCut = false;
  private hasReader = false;
  /** What the consumer has yet to hear of. */
  private failure: Outcome | undefined = undefined;
  /** Set if the closing hooks are asynchronous. */
  private hooks: Promise<unknown> | undefined = undefined;
  private held: { readonly outcome: Outcome; readonly finish: Finish } | undefined = undefined;
  private last: { readonly item: unknown } | undefined = undefined;
  private idle: Timer | undefined = undefined;
  private deadline: Timer | undefined = undefined;
  private stop: (error: unknown) => void = ignore;
  private signals: readonly AbortSignal[] = [];
  private readonly bill: Bill | undefined;
  private readonly reads = new Set<(error: unknown) => void>();
  private readonly cancel = (value: unknown) => this.cut({ kind: 'cancelled', value });

  constructor(
    private readonly call: Call,
    /** There is none for what a fallback gave, which only the caller's signals end. */
    private readonly attempt?: Attempt,
    settlesBill = true,
  ) {
    this.bill = settlesBill ? billOf(attempt?.permits.find(billOf)) : undefined;
    if (this.bill) this.bill.isForStream = true;
  }

  /** Under `idleTimeout`, keeps the call and its slot until the end, unless the policy turns `value` down. */
  hold(value: unknown, finish: Finish): boolean {
    const { call, attempt } = this;
    const { settings, judgesResults } = call.plan;
    if (!attempt || attempt.interruption || settings.idleTimeout === Infinity) return false;
    try {
      if (judgesResults && settings.retryOnResult?.test(value)) return false;
    } catch {
      return false; // It throws again when the attempt is judged.
    }
    const outcome = (call.last = { ...returned(value), retriable: false });
    this.held = { outcome, finish };
    this.tellGates(outcome, false);
    for (const permit of attempt.permits) permit.answered?.();
    if (attempt.startedAt !== undefined) reportAttempt(attempt, outcome, attempt.startedAt);
    const remaining = call.ownRemaining();
    if (remaining < Infinity) this.deadline = new Timer(remaining, () => this.cut(call.expiry()));
    return true;
  }

  /** `stop` must close the source, and is called if one of `signals` or a time limit cuts it short. */
  watch(signals: readonly AbortSignal[], stop: (error: unknown) => void): void {
    this.stop = stop;
    if (this.failure) return stop(this.failure.value);
    const aborted = signals.find((signal) => signal.aborted);
    if (aborted) return this.cancel(aborted.reason);
    this.signals = signals;
    for (const signal of signals) onAbort(signal, this.cancel);
  }

  /** A result that nobody begins to read may be no stream to its caller, so its call ends after `idleTimeout`. */
  expectReader(): void {
    const { idleTimeout, unref } = this.call.plan.settings;
    this.idle = new Timer(
      idleTimeout,
      () => safely('a hook', () => this.endCall(returned(undefined))),
      unref,
    );
  }

  /** Says that the consumer now waits for the source, or no longer does. */
  setWaiting(isWaiting: boolean): void {
    const { label, settings } = this.call.plan;
    const { idleTimeout } = settings;
    this.idle?.cancel();
    this.hasReader = true;
    if (!isWaiting || !this.attempt || this.isOver || idleTimeout === Infinity) return;
    const due = now() + idleTimeout;
    const timeOut = () => {
      const value = new TimeoutError(`${label} got no item for ${formatDuration(idleTimeout)}`);
      this.cut({ kind: 'timeout', value, excused: this.call.plan.isCallersOwn('idleTimeout') });
    };
    this.idle = new Timer(idleTimeout, () => {
      if (now() - due < LATE) timeOut();
      else this.idle = new Timer(LATE, timeOut);
    });
  }

  got(item: unknown): void {
    this.last = { item };
    if (this.hasReader) this.setWaiting(this.isReading);
  }

  get isReading(): boolean {
    return this.reads.size > 0;
  }

  /** The methods of an iterator whose steps are timed. `resume` takes each step of the source. */
  iterator(resume: Resume) {
    return {
      next: (value?: unknown) => this.read(resume, 'next', value),
      throw: (error?: unknown) => this.read(resume, 'throw', error),
      return: async (value?: unknown) => {
        // A generator would not hear of it until its next item.
        if (this.isReading && this.held) {
          this.leave();
          this.stop(undefined);
        }
        return (await (this.isOver ? resume('return', value) : this.read(resume, 'return', value))) as Step;
      },
    };
  }

  /** The source has ended. Only the first call counts. */
  end(outcome = returned(undefined)): void {
    if (this.isOver) return;
    this.isOver = true;
    this.idle?.cancel();
    for (const signal of this.signals) offAbort(signal, this.cancel);
    if (this.wasCut) this.attempt?.interrupt(outcome);
    const { kind, value } = outcome;
    const { label, settings } = this.call.plan;
    if (kind !== 'returned') this.failure = outcome;
    this.bill?.settle(this.failure ? undefined : this.last);
    if (this.failure && !this.held && this.attempt && kind !== 'cancelled' && !isCancellation(value))
      log(settings, `${label} failed in mid-stream: ${describeError(value)}`);
    try {
      this.hooks = this.endCall(outcome);
      this.hooks?.catch(ignore);
    } catch (error) {
      this.failure = threw(error);
    }
  }

  /** Tells the consumer how it ended, at once unless a hook is asynchronous. */
  deliver(succeeded: (nothing?: unknown) => void, failed: (error: unknown) => void): void {
    const { hooks, failure } = this;
    this.hooks = this.failure = undefined;
    if (hooks) hooks.then(succeeded, failed);
    else if (failure) failed(failure.value);
    else succeeded();
  }

  /** Ends it with nobody to deliver to, so what a hook throws goes to stderr. To be left early is a success. */
  leave(outcome?: Outcome): void {
    if (this.isOver) return;
    this.end(outcome);
    this.deliver(ignore, (error) => {
      if (error !== outcome?.value) reportFault('a hook', error);
    });
  }

  private async read(resume: Resume, how: Parameters<Resume>[0], sent: unknown): Promise<Step> {
    // Some iterators go on after an error or an end.
    if (this.isOver && !this.wasCut && !this.failure && !this.hooks) return resume(how, sent) as Step;
    let step: Step = { done: true, value: undefined };
    let fail: (error: unknown) => void = ignore;
    try {
      if (!this.isOver) {
        step = await new Promise((resolve, reject) => {
          if (this.reads.add((fail = reject)).size === 1) this.setWaiting(true);
          Promise.resolve(resume(how, sent) as Step).then(resolve, reject);
        });
      }
      if (step.done) this.end();
    } catch (value) {
      // What the consumer has thrown in is no fault of the source's.
      this.end({ kind: how === 'throw' && value === sent ? 'cancelled' : 'threw', value });
    }
    this.reads.delete(fail);
    if (step.done) await new Promise((resolve, reject) => this.deliver(resolve, reject));
    else this.got(step.value);
    return step;
  }

  private cut(interruption: Outcome): void {
    this.wasCut = true;
    this.end(interruption);
    for (const fail of this.reads) fail(interruption.value);
    this.stop(interruption.value);
  }

  private endCall(ending: Outcome): Promise<unknown> | undefined {
    const { call, held } = this;
    if (!held) return undefined;
    this.held = undefined;
    this.deadline?.cancel();
    const { kind, value } = ending;
    const control = controlOf(value);
    const outcome = kind === 'returned' ? held.outcome : ending;
    this.attempt?.release();
    // A stream that outlasts `within` may only be long, or have a slow consumer.
    this.tellGates(control || kind === 'cancelled' || kind === 'deadline' ? undefined : outcome, true);
    call.last = control && 'error' in control ? threw(control.error) : outcome;
    Object.assign(call, { plan: planWith(call.plan, { fallback: undefined, wrapError: false }) });
    const isCancelled = kind === 'cancelled' || isCancellation(value);
    const reason = kind === 'deadline' ? kind : isCancelled ? 'cancelled' : 'not-retriable';
    const result = held.finish(call, kind === 'returned' ? 'success' : reason);
    return result instanceof Promise && result !== outcome.value ? result : undefined;
  }

  /** A gate that hears when a stream begins hears its outcome at its end. The others hear that at its first item. */
  private tellGates(outcome: Outcome | undefined, isEnd: boolean): void {
    for (const permit of this.attempt?.permits ?? []) {
      if ('answered' in permit === isEnd)
        safely('a matcher', () => permit.end?.(outcome, this.attempt?.answer));
    }
  }
}
